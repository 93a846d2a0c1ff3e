#include "cli/own_server.h"

#include <chrono>
#include <utility>

namespace cryptogen::cli {
namespace {

// Each party learns at once if the other dies, and a job that was suspended must be able to go on.
constexpr std::chrono::milliseconds kNoTimeout{0};

std::vector<std::string> arguments_for(const Common& common, Needs needs,
                                       std::span<const Socket> sockets) {
  std::vector<std::string> arguments{ServeParent::kName, "--model", common.model.name, "--threads",
                                     std::to_string(common.threads)};
  if (common.model.offline) arguments.emplace_back("--offline");
  if (common.verbosity == Verbosity::kQuiet) arguments.emplace_back("--quiet");
  if (needs.logits) arguments.emplace_back("--reveal-logits");
  for (const Socket& socket : sockets) arguments.push_back(std::to_string(socket.get()));
  return arguments;
}

}  // namespace

OwnServer::OwnServer(const Common& common, Needs needs) {
  const auto start = std::chrono::steady_clock::now();
  std::vector<Socket> theirs;
  for (size_t i = 0; i < needs.connections; ++i) {
    auto [near, far] = Socket::pair();
    sockets_.push_back(std::move(near));
    theirs.push_back(std::move(far));
  }
  child_ = std::make_unique<Child>("the server", arguments_for(common, needs, theirs), theirs);
  child_->answer();
  startup_seconds_ =
      std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

Client OwnServer::connect() {
  return Client::adopt(sockets_.at(used_++).release(), {.timeout = kNoTimeout});
}

void run(const ServeParent& command, const Common& common, Console& console) {
  const Server server({.model = common.model,
                       .reveal_logits = command.reveal_logits,
                       .timeout = kNoTimeout,
                       .reveal_timings = true},
                      console.progress());
  console.print("ready\n");
  for (const int socket : command.sockets) server.serve(socket);
}

}  // namespace cryptogen::cli
