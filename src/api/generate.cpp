#include <algorithm>
#include <optional>
#include <utility>

#include "api/scores.h"
#include "api/session.h"
#include "cryptogen/client.h"
#include "cryptogen/error.h"
#include "files/text.h"
#include "model/noise_budget.h"

namespace cryptogen {
namespace {

struct Step {
  Token token = 0;
  std::vector<Logprob> likeliest{};
};

Step choose(model::Decoder& decoder, std::span<const Token> tokens, size_t logprobs,
            const Progress& progress) {
  if (logprobs == 0) return {.token = decoder.next_token(tokens, progress)};
  Step step;
  const auto rank = [&](std::span<const float> logits) {
    const api::Distribution distribution(logits);
    step = {.token = distribution.best(), .likeliest = distribution.likeliest(logprobs)};
  };
  decoder.logits(tokens, 1, rank, progress);
  return step;
}

// The prefill if `so_far` has no token yet, and else a decode step. Empty if it was cancelled.
std::optional<Step> take_step(api::Session& session, Generation& so_far,
                              const GenerateOptions& options) {
  const bool prefill = so_far.tokens.empty();
  // The clear engines have no link to abort, so a long prompt is abandoned from here.
  const Progress progress = [&](std::string_view stage, u64 done, u64 total) {
    if (options.stop.stop_requested()) throw Error("cancelled");
    if (prefill && options.progress) options.progress(stage, done, total);
  };
  std::vector<Token> text = so_far.prompt;
  text.insert(text.end(), so_far.tokens.begin(), so_far.tokens.end());
  const bool reuse =
      options.kv_cache && (!prefill || options.reuse_cache || session.has_prompt_cache());

  std::optional<Step> step;
  const auto feed = [&](model::Decoder& decoder, std::span<const Token> rest) {
    step = choose(decoder, rest, options.logprobs, progress);
  };
  Timings& timings = so_far.timings;
  const size_t kept = session.advance(text, reuse, feed, options, timings.setup,
                                      prefill ? timings.prefill : timings.decode);
  if (prefill) so_far.cached_tokens = kept;
  return step;
}

}  // namespace

Generation Client::generate(std::span<const Token> prompt, const GenerateOptions& options,
                            const TokenCallback& on_token) {
  model().check_prompt(prompt);
  if (options.logprobs > 0) session_->require_logits("log-probabilities");
  const api::Facts& facts = session_->facts();
  const std::optional<Token> end_of_text = facts.config.end_of_text;

  Generation result;
  result.prompt.assign(prompt.begin(), prompt.end());
  if (prompt.empty()) result.prompt.push_back(end_of_text.value());
  // The last token is never fed back, so it needs no room in the context.
  const size_t limit =
      std::min(options.max_tokens, facts.config.shape.context - result.prompt.size() + 1);
  const auto save = [&](size_t least) {
    if (options.kv_cache) session_->save(least, result.timings.decode, options.stop);
  };

  files::Utf8Stream characters;
  while (result.tokens.size() < limit && result.finish_reason != FinishReason::kStop) {
    // A long prompt is worth saving at once, in case the server is lost before the end.
    if (result.tokens.size() == 1) save(model::kMinChunk);
    std::optional<Step> step = take_step(*session_, result, options);
    if (!step) {
      result.finish_reason = FinishReason::kCancelled;
      break;
    }
    result.tokens.push_back(step->token);
    if (options.logprobs > 0) result.logprobs.push_back(std::move(step->likeliest));

    const bool ends_text = step->token == end_of_text && !options.ignore_end_of_text;
    if (ends_text) result.finish_reason = FinishReason::kStop;
    std::string text = ends_text ? "" : characters.push(facts.tokenizer.bytes_of(step->token));
    if (ends_text || result.tokens.size() == limit) text += characters.finish();
    result.text += text;
    if (on_token) on_token(step->token, text);
  }
  save(1);
  return result;
}

}  // namespace cryptogen
