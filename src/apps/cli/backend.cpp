#include "apps/cli/backend.h"

#include <fmt/format.h>

#include <utility>

#include "apps/cli/key_file.h"
#include "client/generate.h"
#include "loader/metadata.h"

namespace cryptogen::cli {
namespace {

ClientOptions options_for(const Placement& placement, Console& console) {
  if (placement.clear && placement.server) {
    throw InputError("the fixed and float engines run on a local model; leave out --server");
  }
  if (placement.clear && !placement.client.prompt_cache.empty()) {
    throw InputError("only the secure engine keeps a prompt cache; leave out --prompt-cache");
  }
  if (placement.clear && placement.client.pad > 0) {
    throw InputError("only the secure engine has a server to hide lengths from; leave out --pad");
  }
  if (placement.clear == ClearEngine::kFloat && placement.linear) {
    throw InputError("the float engine has no linear method; leave out --linear");
  }
  ClientOptions options = placement.client;
  if (placement.server) options.context = placement.context;
  if (placement.api_key_file) options.api_key = read_api_keys(*placement.api_key_file).front();
  options.on_notice = [&console](std::string_view line) { console.note(line); };
  return options;
}

std::filesystem::path cache_dir_for(const Placement& placement) {
  std::filesystem::path file = placement.client.prompt_cache;
  return file.empty() || !placement.cache_dir.empty() ? placement.cache_dir : file += ".server";
}

}  // namespace

Backend::Backend(const Placement& placement, const Common& common, Needs needs, Console& console)
    : placement_(placement),
      common_(common),
      needs_(needs),
      console_(console),
      source_{common.model.name, common.model.offline, placement.context, placement.chat_template},
      options_(options_for(placement, console)),
      greeted_(connect_elsewhere()),
      model_(greeted_ ? greeted_->model() : ModelInfo::load(source_, console.progress())) {
  api::check_pad(options_.pad, model_.shape().context);
}

void Backend::check_prompt(std::span<const Token> prompt) const {
  model_.check_prompt(prompt);
  api::check_fits_pad(prompt.size(), options_.pad);
}

std::optional<Client> Backend::connect_elsewhere() const {
  if (!placement_.server) return std::nullopt;
  return Client::connect(*placement_.server, options_);
}

void Backend::show(std::string_view stage, u64 done, u64 total, std::string_view remark) {
  const std::string outlook = stage == "prefill" ? forecast_.update(done, total, bytes_) : "";
  console_.show(stage, done, total, remark.empty() ? outlook : remark);
}

Client Backend::connect() {
  Client client = make_client();
  client.observe_traffic([this](auto /*direction*/, auto message) { bytes_ += message.size(); });
  return client;
}

Client Backend::make_client() {
  auto remote = greeted_ ? std::exchange(greeted_, std::nullopt) : connect_elsewhere();
  if (remote) return std::move(*remote);

  const LinearMethod linear = placement_.linear.value_or(LinearMethod::kPrepared);
  if (placement_.clear) {
    Client client = Client::in_the_clear(api::pin_to_cache(source_), *placement_.clear,
                                         console_.progress(), linear, options_.parallel);
    console_.note(fmt::format("the {} engine runs in the clear: this run is not private",
                              placement_.clear == ClearEngine::kFixed ? "fixed" : "float"));
    return client;
  }
  if (!own_server_) {
    const std::filesystem::path cache_dir = cache_dir_for(placement_);
    // A folder that the user named may hold other files' halves too.
    if (cache_dir != placement_.cache_dir) pruner_.emplace(options_.prompt_cache, cache_dir);
    Common common = common_;
    common.model = api::pin_to_cache(source_);
    own_server_.emplace(common, ServeParent{needs_.logits, cache_dir, linear, source_.context,
                                            source_.chat_template, model_.name()});
  }
  return own_server_->connect(options_);
}

}  // namespace cryptogen::cli
