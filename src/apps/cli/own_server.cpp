#include "apps/cli/own_server.h"

#include <csignal>
#include <utility>

namespace cryptogen::cli {
namespace {

// Each party learns at once if the other dies, and a job that was suspended must be able to go on.
constexpr std::chrono::milliseconds kNoTimeout{0};

std::vector<std::string> arguments_for(const Common& common, const ServeParent& settings) {
  std::vector<std::string> arguments{ServeParent::kName, "--model", common.model.name, "--threads",
                                     std::to_string(common.threads)};
  if (common.model.offline) arguments.emplace_back("--offline");
  if (common.verbosity == Verbosity::kQuiet) arguments.emplace_back("--quiet");
  if (settings.reveal_logits) arguments.emplace_back("--reveal-logits");
  if (settings.linear == LinearMethod::kPaper) arguments.emplace_back("--linear=paper");
  arguments.insert(arguments.end(),
                   {"--ctx-size", std::to_string(settings.context), "--alias", settings.alias});
  for (const auto& [name, format] : chat_templates()) {
    if (settings.chat_template == format) arguments.push_back("--chat-template=" + name);
  }
  if (!settings.cache_dir.empty()) {
    arguments.insert(arguments.end(), {"--cache-dir", settings.cache_dir});
  }
  return arguments;
}

}  // namespace

OwnServer::OwnServer(const Common& common, const ServeParent& settings)
    : child_("the server", arguments_for(common, settings)) {
  child_.answer();
  startup_seconds_ =
      std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count();
}

Client OwnServer::connect(ClientOptions options) {
  // The far end must be closed here before the greeting, or the server's death would go unseen.
  const auto pass_far_end = [this] {
    auto [near, far] = os::Socket::pair();
    child_.pass(far);
    return near.release();
  };
  options.timeout = kNoTimeout;
  options.retries = 0;  // It will not come back.
  return Client::adopt(pass_far_end, options);
}

void run(const ServeParent& command, const Common& common, Console& console) {
  // Ctrl-C reaches the whole job. It is for the parent to act on, with which this process ends.
  std::signal(SIGINT, SIG_IGN);
  const Server server(
      {.model = {common.model.name, common.model.offline, command.context, command.chat_template},
       .reveal_logits = command.reveal_logits,
       .timeout = kNoTimeout,
       .max_clients = 1,
       .reveal_timings = true,
       .cache_dir = command.cache_dir,
       .alias = command.alias,
       .linear = command.linear,
       .max_idle = kNoTimeout},
      console.progress());
  console.print("ready\n");
  while (const auto socket = os::socket_from_parent()) {
    try {
      server.serve(*socket);
    } catch (const ConnectionError&) {  // NOLINT(bugprone-empty-catch): the parent has cancelled
    }
  }
}

}  // namespace cryptogen::cli
