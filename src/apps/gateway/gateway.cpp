#include "apps/gateway/gateway.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <functional>
#include <utility>

#include "apps/gateway/answer.h"
#include "apps/gateway/delivery.h"
#include "apps/gateway/page.h"
#include "apps/gateway/response.h"
#include "apps/gateway/tokens.h"
#include "base/text/utf8.h"

namespace cryptogen::gateway {
namespace {

bool matches(std::string_view pattern, std::string_view path) {
  return pattern.ends_with('*') ? path.starts_with(pattern.substr(0, pattern.size() - 1))
                                : path == pattern;
}

http::Response asset(std::string_view type, std::string_view text) {
  return {.type = fmt::format("text/{}; charset=utf-8", type),
          .body = std::string(text),
          .headers = {{"Content-Security-Policy",
                       "default-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; "
                       "frame-ancestors 'none'"}}};
}

Json state_of(const SharedClient& client) {
  const Activity now = client.activity();
  return {{"model", client.model().name()},
          {"context", client.model().shape().context},
          {"chats", has_chat_format(client.model())},
          {"private", client.is_private()},
          {"stage", now.stage},
          {"done", now.done},
          {"total", now.total},
          {"forecast", now.forecast},
          {"prompt_tokens", now.prompt_tokens},
          {"cached_tokens", now.cached_tokens},
          {"generated_tokens", now.generated_tokens},
          {"seconds", now.seconds},
          {"sent", now.sent},
          {"received", now.received},
          {"cache_bytes", now.cache_bytes},
          {"sample", fmt::format("{:02x}", fmt::join(now.sample, " "))}};
}

}  // namespace

Gateway::Gateway(const std::string& host, std::uint16_t port,
                 const std::vector<std::string>& origins, const Policy& policy)
    : origins_(origins), policy_(policy) {
  auto listener = net::Listener::on_loopback(host, port);
  if (!listener) {
    throw InputError(fmt::format(
        "cannot listen on '{}': the gateway holds plaintext, so use 127.0.0.1, ::1 or localhost",
        text::printable(host)));
  }
  address_ = listener->address();
  site_.emplace(std::move(*listener), kBodyLimit, [this](const http::Request& request) {
    return origins_.guard(request, std::bind_front(&Gateway::handle, this));
  });
}

Gateway::~Gateway() {
  if (client_) client_->begin_shutdown();
}

void Gateway::describe(const ModelInfo& model) {
  model_ = std::make_unique<const ModelInfo>(model);
  stage_ = Stage::kDescribed;
}

void Gateway::start(Client client, SharedClient::Hooks hooks) {
  client_ = std::make_unique<SharedClient>(std::move(client), std::move(hooks));
  stage_ = Stage::kReady;
}

std::vector<Gateway::Endpoint> Gateway::endpoints() const {
  using enum Stage;
  using Request = const http::Request&;
  return {
      {"POST", "/v1/completions", kReady,
       [this](Request request) { return complete(Route::kCompletions, request); }},
      {"POST", "/v1/chat/completions", kReady,
       [this](Request request) { return complete(Route::kChat, request); }},
      {"POST", "/v1/responses", kReady,
       [this](Request request) { return complete(Route::kResponses, request); }},
      {"GET", "/v1/models", kDescribed,
       [this](Request) {
         return success({{"object", "list"}, {"data", Json::array({model_card()})}});
       }},
      {"GET", "/v1/models/*", kDescribed,
       [this](Request request) { return find_model(request.path); }},
      {"POST", "/tokenize", kDescribed,
       [this](Request request) { return http::Response{.body = tokenize(request.body, *model_)}; }},
      {"POST", "/detokenize", kDescribed,
       [this](Request request) { return success(detokenize(request.body, *model_)); }},
      {"GET", "/tokenizer_info", kDescribed,
       [this](Request) { return success(tokenizer_info(*model_)); }},
      {"GET", "/health", kListening, [this](Request) { return health(); }},
      {"GET", "/", kListening, [](Request) { return asset("html", kPageHtml); }},
      {"GET", "/page/page.css", kListening, [](Request) { return asset("css", kPageCss); }},
      {"GET", "/page/page.js", kListening, [](Request) { return asset("javascript", kPageJs); }},
      {"GET", "/page/state", kReady, [this](Request) { return success(state_of(*client_)); }},
  };
}

http::Response Gateway::handle(const http::Request& request) const {
  if (request.fault == 413) {
    return failure(413, fmt::format("the request is larger than {} bytes", kBodyLimit));
  }
  if (request.fault == 503) return failure(503, "the gateway is busy or closing; try again later");
  if (request.fault != 0) return failure(request.fault, "the request cannot be read");

  const auto endpoint = std::ranges::find_if(
      endpoints_, [&](const Endpoint& each) { return matches(each.path, request.path); });
  if (endpoint == endpoints_.end()) {
    return failure(404, fmt::format("there is no {}; the routes are /v1/completions, "
                                    "/v1/chat/completions, /v1/responses, /v1/models, /tokenize, "
                                    "/detokenize, /tokenizer_info and /health",
                                    text::printable(request.path)));
  }
  if (request.method != endpoint->method) {
    http::Response refusal = failure(405, fmt::format("use {} here", endpoint->method));
    refusal.headers.emplace_back("Allow", endpoint->method);
    return refusal;
  }
  if (stage_ < endpoint->needs) return failure(503, "the model is still loading", "loading");
  try {
    return endpoint->respond(request);
  } catch (const std::exception& error) {
    return failure(error);
  }
}

http::Response Gateway::complete(Route route, const http::Request& request) const {
  Job job = parse_job(route, request.body, policy_, *client_);
  job.options.stop = request.abandoned;
  // Before any status has gone, so that a full queue gives a stream its 503 too.
  job.turn = client_->join_queue();
  if (route == Route::kResponses) {
    if (!job.stream) return deliver_whole([this, job] { return respond(*client_, job); });
    return deliver_events([this, job](const SendEvent& send) { respond(*client_, job, send); });
  }
  if (!job.stream) return deliver_whole([this, job] { return answer(*client_, job); });
  return deliver_events([this, job](const SendEvent& send) { stream_answer(*client_, job, send); });
}

http::Response Gateway::find_model(std::string_view path) const {
  if (path == "/v1/models/" + model_->name()) return success(model_card());
  return failure(404, fmt::format("the only model is '{}'", model_->name()), "model_not_found",
                 "model");
}

http::Response Gateway::health() const {
  const auto report = [](int status, std::string_view word) {
    return http::Response{.status = status, .body = text_of({{"status", word}})};
  };
  if (stage_ != Stage::kReady) return report(503, "loading");
  return client_->server_is_up() ? report(200, "ready") : report(503, "unavailable");
}

// OpenAI's object has no context length, so it goes under the names that other servers give it.
Json Gateway::model_card() const {
  const size_t context = model_->shape().context;
  return {{"id", model_->name()},    {"object", "model"},         {"created", created_},
          {"owned_by", "cryptogen"}, {"context_length", context}, {"max_model_len", context}};
}

}  // namespace cryptogen::gateway
