#include "apps/gateway/gateway.h"

#include <latch>
#include <utility>

#include "apps/cli/backend.h"
#include "apps/cli/commands.h"
#include "apps/cli/json.h"
#include "base/os/signals.h"

namespace cryptogen::cli {

void run(const Gateway& command, const Common& common, Console& console) {
  std::stop_source ending;
  std::optional<Backend> backend;
  gateway::Gateway gateway(command.host, command.port, command.origins,
                           {.public_prefix = !command.no_public_prefix,
                            .auto_tool_choice = command.enable_auto_tool_choice});
  console.note("the page is at http://" + gateway.address());

  // Whoever runs a server of their own has the weights, so its logits may as well be at hand.
  backend.emplace(command.placement, common, Needs{.logits = true}, console);
  gateway.describe(backend->model());
  const auto note = [&](std::string_view line) { console.note(line); };
  gateway::SharedClient::Hooks hooks{.log = note, .notice = note, .progress = console.progress()};
  // Another's server may come back, but the gateway's own will not.
  if (!command.placement.server) hooks.on_server_gone = [&] { ending.request_stop(); };
  gateway.start(backend->connect(), std::move(hooks));

  const os::StopOnSignal stop;
  if (common.json) console.print(listening_json(gateway.address()));
  console.announce("listening on " + gateway.address());
  std::latch ended(1);
  const std::stop_callback on_signal(stop.token(), [&] { ending.request_stop(); });
  const std::stop_callback on_end(ending.get_token(), [&] { ended.count_down(); });
  ended.wait();
  if (!stop.token().stop_requested()) throw ConnectionError("the gateway's own server has exited");
}

}  // namespace cryptogen::cli
