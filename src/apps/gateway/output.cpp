#include "apps/gateway/output.h"

namespace cryptogen::gateway {

Output output_of(const Job& job, const ModelInfo& model, const Generation& generation) {
  const bool has_stopped = generation.finish_reason == FinishReason::kStop;
  if (job.tools.may_call() && may_be_call(generation.text)) {
    // Where the reply may be free text, a stop string can have cut into the call.
    const std::optional<Call> call = read_call(generation.text);
    if (generation.text.starts_with(Grammar::kCallMarker) || !has_stopped) {
      return {.call = call, .is_whole = call && call->is_whole};
    }
  }
  const std::optional<Grammar>& grammar = job.options.grammar;
  const bool is_new_reply = job.route != Route::kCompletions && !job.continues_reply;
  const bool is_free = !grammar || grammar->allows_free_text();
  return {.text = is_new_reply && is_free ? model.chat_reply(generation).content : generation.text,
          .is_whole = has_stopped};
}

u64 traffic_of(const Generation& generation) {
  const auto& [setup, prefill, decode] = generation.timings;
  return setup.bytes + prefill.bytes + decode.bytes;
}

}  // namespace cryptogen::gateway
