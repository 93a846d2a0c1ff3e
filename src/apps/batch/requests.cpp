#include "apps/batch/requests.h"

#include <fmt/format.h>

#include <map>

#include "apps/gateway/reply.h"
#include "base/text/bounded_json.h"
#include "base/text/text.h"
#include "base/text/utf8.h"

namespace cryptogen::batch {
namespace {

using gateway::Json;
using gateway::Route;

// Twice what OpenAI takes in one batch.
constexpr size_t kMostRequests = 100'000;

Route route_of(const Json& url) {
  if (url == "/v1/chat/completions") return Route::kChat;
  if (url == "/v1/completions") return Route::kCompletions;
  if (url == "/v1/responses") return Route::kResponses;
  throw InputError("'url' must be /v1/chat/completions, /v1/completions or /v1/responses");
}

// The members keep their order, since a schema's properties must.
void parse(std::string_view line, Request& request) {
  if (line.size() > gateway::kBodyLimit) {
    throw InputError(fmt::format("the request is larger than {} bytes", gateway::kBodyLimit));
  }
  Json object = text::parse_in_order(line);
  if (!object.is_object()) throw InputError("not a JSON object");
  if (!object["custom_id"].is_string()) throw InputError("'custom_id' must be a string");
  request.custom_id = object["custom_id"];
  for (const auto& member : object.items()) {
    const std::string& key = member.key();
    if (key != "custom_id" && key != "method" && key != "url" && key != "body") {
      throw InputError(fmt::format("'{}' is not supported outside 'body'", text::printable(key)));
    }
  }
  if (object.value("method", Json("POST")) != "POST") throw InputError("'method' must be POST");
  request.route = route_of(object["url"]);
  if (!object["body"].is_object()) throw InputError("'body' must be a JSON object");
  request.body = gateway::text_of(object["body"]);
}

}  // namespace

std::vector<Request> read_requests(const std::filesystem::path& path) {
  const auto refuse = [&](std::string_view why) {
    throw InputError(fmt::format("{}: {}", text::printable(path.native()), why));
  };
  std::vector<Request> requests;
  std::map<std::string, size_t> first_lines;
  for_each_line(
      text::decode_text(text::read_bytes(path), path.native()), [&](size_t number, auto line) {
        if (requests.size() == kMostRequests)
          refuse(fmt::format("over {} requests; split it", kMostRequests));
        Request& request = requests.emplace_back(Request{.line = number});
        try {
          parse(line, request);
        } catch (const InputError& error) {
          request.fault = error.what();
        }
        if (!request.custom_id) return;
        const size_t first = first_lines.try_emplace(*request.custom_id, number).first->second;
        if (first != number) request.fault = fmt::format("line {} has the same 'custom_id'", first);
      });
  if (requests.empty()) refuse("it has no requests");
  if (first_lines.empty()) {
    refuse(fmt::format("line {}: {}; give one request on each line, in OpenAI's batch format",
                       requests.front().line, requests.front().fault));
  }
  return requests;
}

}  // namespace cryptogen::batch
