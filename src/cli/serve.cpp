#include <fmt/core.h>
#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>

#include <utility>

#include "api/facts.h"
#include "api/memory.h"
#include "cli/commands.h"
#include "cli/json.h"
#include "cli/key_file.h"
#include "cli/monitor.h"
#include "cli/signals.h"
#include "protocol/server.h"

namespace cryptogen::cli {
namespace {

// Loading checks that one client fits. More fit too, unless their texts are long.
void warn_of_memory(const ServerOptions& options, Console& console) {
  const files::Shape shape = api::read_shape(options.model);
  const u64 needed = protocol::Server::memory_needed(shape, options.max_clients) -
                     protocol::Server::memory_needed(shape, 0);
  if (const auto available = api::available_memory(); available && *available < needed) {
    console.note(fmt::format(
        "warning: {} clients at full context need {} of memory and {} is left; lower --parallel",
        options.max_clients, api::format_bytes(needed), api::format_bytes(*available)));
  }
}

}  // namespace

void run(const Serve& command, const Common& common, Console& console) {
  Access access = command.access;
  if (command.api_key_file) access.api_keys = read_api_keys(*command.api_key_file);
  Listener listener(command.host, command.port, access);

  std::optional<Server> server;
  std::optional<Monitor> monitor;
  if (command.metrics_port) {
    net::Listener port(command.host, *command.metrics_port);
    console.announce("health and metrics on " + port.address());
    monitor.emplace(std::move(port));
  }
  ServerOptions options = command.server;
  options.model = common.model;
  server.emplace(options, console.progress());
  warn_of_memory(options, console);

  spdlog::logger log("serve", std::make_shared<spdlog::sinks::stderr_sink_mt>());
  log.set_pattern("%Y-%m-%d %H:%M:%S %v");
  if (common.verbosity == Verbosity::kQuiet) log.set_level(spdlog::level::off);

  const StopOnSignal stop;
  const std::stop_callback on_stop(
      stop.token(), [&] { log.info("letting generations finish; a second signal stops at once"); });
  if (monitor) monitor->watch(*server, stop.token());
  if (common.json) console.print(listening_json(listener.address()));
  console.announce("listening on " + listener.address());
  server->run(std::move(listener), stop.token(),
              [&](std::string_view line) { log.log(spdlog::level::info, line); });
  console.note("stopped");
}

}  // namespace cryptogen::cli
