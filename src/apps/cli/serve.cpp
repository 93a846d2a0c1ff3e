#include <fmt/format.h>
#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>

#include <utility>

#include "apps/cli/commands.h"
#include "apps/cli/json.h"
#include "apps/cli/key_file.h"
#include "apps/cli/monitor.h"
#include "base/os/memory.h"
#include "base/os/signals.h"
#include "base/text/numerals.h"
#include "loader/metadata.h"
#include "protocol/server_memory.h"

namespace cryptogen::cli {
namespace {

// Loading checks that all clients fit, but only one with a long text.
void warn_of_memory(const ServerOptions& options, Console& console) {
  const model::Config config = api::read_config(options.model);
  const auto memory = protocol::estimate_server_memory(config, options.linear);
  const u64 needed = options.max_clients * (memory.client + memory.cache);
  if (const auto available = os::available_memory(); available && *available < needed) {
    console.note(fmt::format(
        "warning: {} clients at full context need {} of memory and {} is left; lower --parallel",
        options.max_clients, text::format_bytes(needed), text::format_bytes(*available)));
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
  options.model.name = common.model.name;
  options.model.offline = common.model.offline;
  server.emplace(options, console.progress());
  warn_of_memory(options, console);

  spdlog::logger log("serve", std::make_shared<spdlog::sinks::stderr_sink_mt>());
  log.set_pattern("%Y-%m-%d %H:%M:%S %v");
  if (common.verbosity == Verbosity::kQuiet) log.set_level(spdlog::level::off);

  const os::StopOnSignal stop;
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
