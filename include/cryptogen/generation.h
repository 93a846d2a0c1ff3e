#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <stop_token>
#include <string>
#include <string_view>
#include <vector>

#include "cryptogen/model.h"
#include "cryptogen/progress.h"

namespace cryptogen {

struct GenerateOptions {
  /// Generation also ends with the token that follows a full context.
  std::size_t max_tokens = 32;

  /// Go on past the end-of-text token, which then appears in the text.
  bool ignore_end_of_text = false;

  /// How many of the likeliest tokens to report at each step. Any at all needs a server that
  /// reveals its logits.
  std::size_t logprobs = 0;

  /// Hears of the stages "set-up" and "prefill".
  Progress progress{};

  /// Cancels the generation. Asked from the token callback, it leaves the client ready for another
  /// request. Asked from another thread, it does not wait for the step, and may close the client.
  std::stop_token stop{};

  /// Without the cache, every step runs the whole text through prefill again. The answer is the
  /// same, far more slowly: it is the baseline that the cache is measured against.
  bool kv_cache = true;

  /// Prefill only what the prompt does not share with this client's last text. The server learns
  /// how much that is. A client with a prompt cache always does so.
  bool reuse_cache = false;
};

/// Takes each new token with the whole UTF-8 characters that it completes, which may be none.
using TokenCallback = std::function<void(Token token, std::string_view text)>;

struct Logprob {
  Token token = 0;
  double logprob = 0;  ///< In nats.
};

struct Cost {
  double seconds = 0;
  std::uint64_t bytes = 0;   ///< Everything on the connection, both directions added.
  std::uint64_t rounds = 0;  ///< Changes of direction that one side had to wait for.
};

/// Every byte and round of a connection up to its last token is charged to exactly one phase.
struct Timings {
  Cost setup;    ///< The greetings and the keys. Only a new connection has any.
  Cost prefill;  ///< Until the first new token is known.
  Cost decode;   ///< Every later token, and saving the prompt cache.
};

enum class FinishReason {
  kStop,    ///< The last token is the end-of-text token, which adds nothing to the text.
  kLength,  ///< `max_tokens` or the end of the context was reached.
  kCancelled,
};

struct Generation {
  std::vector<Token> prompt;  ///< As the model read it, so never empty.
  std::vector<Token> tokens;
  std::string text;  ///< What the callback was given, end to end. Always valid UTF-8.
  FinishReason finish_reason = FinishReason::kLength;
  std::vector<std::vector<Logprob>> logprobs;  ///< For each token, best first, if asked for.
  Timings timings;
  std::size_t cached_tokens = 0;  ///< How many of the prompt's needed no prefill.
};

}  // namespace cryptogen
