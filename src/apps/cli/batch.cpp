#include <fmt/format.h>

#include "apps/batch/run.h"
#include "apps/cli/backend.h"
#include "apps/cli/commands.h"
#include "base/text/numerals.h"

namespace cryptogen::cli {

void run(const Batch& command, const Common& common, Console& console) {
  std::vector<batch::Request> requests = batch::read_requests(command.input);
  const size_t total = requests.size();
  Backend backend(command.placement, common, Needs{.logits = true}, console);
  batch::Results results(command.output);
  const size_t earlier = std::erase_if(requests, [&](const batch::Request& request) {
    return request.fault.empty() && request.custom_id && results.has(*request.custom_id);
  });
  if (earlier > 0) console.note(fmt::format("{} of {} were answered already", earlier, total));
  if (requests.empty()) return;

  gateway::SharedClient client(backend.connect(),
                               {.log = [&](std::string_view line) { console.detail(line); },
                                .notice = [&](std::string_view line) { console.note(line); },
                                .progress = console.progress()});
  const batch::Hooks hooks{
      .on_error =
          [&](std::string_view message) {
            console.announce(fmt::format("cryptogen: {}", message));
          },
      .on_progress = [&](u64 done, u64 all,
                         std::string_view remark) { console.show("batch", done, all, remark); }};
  size_t failed = 0;
  try {
    failed = batch::run(requests, client,
                        {.public_prefix = !command.no_public_prefix,
                         .auto_tool_choice = command.enable_auto_tool_choice},
                        results, hooks);
  } catch (const ConnectionError& error) {
    throw ConnectionError(fmt::format("{}; run the same command again to go on", error.what()));
  }

  const u64 bytes = client.totals().bytes;
  if (common.json) {
    console.print(fmt::format(R"({{"requests":{},"skipped":{},"failed":{},"traffic_bytes":{}}})"
                              "\n",
                              total, earlier, failed, bytes));
  }
  if (failed > 0) throw Error(fmt::format("{} of {} requests failed", failed, total));
  console.note(fmt::format("{} answered{}", requests.size(),
                           bytes > 0 ? ", for " + text::format_bytes(bytes) : ""));
}

}  // namespace cryptogen::cli
