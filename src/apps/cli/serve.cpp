#include <fmt/format.h>
#include <fmt/ranges.h>
#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>

#include <filesystem>
#include <utility>

#include "apps/cli/commands.h"
#include "apps/cli/json.h"
#include "apps/cli/key_file.h"
#include "apps/cli/monitor.h"
#include "base/os/memory.h"
#include "base/os/signals.h"
#include "base/text/numerals.h"
#include "base/text/utf8.h"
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

Access read_access(const Serve& command) {
  Access access = command.access;
  if (command.api_key_file) access.api_keys = read_api_keys(*command.api_key_file);
  return access;
}

// A second read of a pipe or a terminal could wait for ever.
void require_readable_again(const std::filesystem::path& path) {
  if (path == "-" || std::filesystem::is_other(path)) {
    throw InputError(fmt::format("{} is not a regular file, so it cannot be read again",
                                 text::printable(path.native())));
  }
}

void reload_access(const Serve& command, const Listener::Reload& reload, spdlog::logger& log) try {
  require_readable_again(command.api_key_file.value_or(""));
  require_readable_again(command.access.tls_certificate);
  require_readable_again(command.access.tls_key);
  const std::vector<size_t> numbers = reload(read_access(command));
  const bool has_tls = !command.access.tls_key.empty();
  if (has_tls) log.info("reloaded the certificate");
  if (!numbers.empty()) {
    log.info(fmt::format("reloaded the API keys; in the file's order, their numbers are {}",
                         fmt::join(numbers, ", ")));
  } else if (!has_tls) {
    log.info("there is no certificate or API key to reload");
  }
} catch (const std::exception& error) {
  log.warn(fmt::format(
      "warning: the reload failed, so the old certificate and API keys stay in force: {}",
      error.what()));
}

}  // namespace

void run(const Serve& command, const Common& common, Console& console) {
  spdlog::logger log("serve", std::make_shared<spdlog::sinks::stderr_sink_mt>());
  log.set_pattern("%Y-%m-%d %H:%M:%S %v");
  if (common.verbosity == Verbosity::kQuiet) log.set_level(spdlog::level::warn);

  Listener listener(command.host, command.port, read_access(command));
  // Before the slow load, or a SIGHUP in that time would end the process.
  const os::CallOnHangUp on_hang_up(
      [&, reload = listener.reloader()] { reload_access(command, reload, log); });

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
