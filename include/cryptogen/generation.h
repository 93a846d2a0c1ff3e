#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <stop_token>
#include <string>
#include <string_view>
#include <vector>

#include "cryptogen/grammar.h"
#include "cryptogen/model.h"
#include "cryptogen/progress.h"

namespace cryptogen {

/// How each token is chosen: biases and penalties, then the temperature, then the three filters in
/// the order given here. The server sees none of it, except that a filter asks it for logits.
struct Sampling {
  double temperature = 0;  ///< Zero takes the likeliest token.

  /// Repeats a run, near ties aside. It reaches the sampler alone, never the cryptography.
  std::optional<std::uint64_t> seed{};

  /// Added to those tokens' logits. Minus infinity bans one.
  std::map<Token, double> logit_bias{};

  /// Taken from the logit of a token that has been generated: once, and once for each time.
  double presence_penalty = 0;
  double frequency_penalty = 0;

  /// Each filter is off at its default. Otherwise it needs a server that reveals its logits, unless
  /// the sampling `is_greedy`.
  std::size_t top_k = 0;
  double top_p = 1;
  double min_p = 0;

  /// Divides the biased logit of each token in the prompt or the output, or multiplies it if it is
  /// negative. Like a filter, it needs a server that reveals its logits unless it is 1.
  double repetition_penalty = 1;

  /// Whether only the likeliest token can be chosen.
  bool is_greedy() const { return temperature == 0 || top_k == 1 || top_p == 0 || min_p == 1; }
};

struct Generation;

struct GenerateOptions {
  /// Generation also ends with the token that follows a full context.
  std::size_t max_tokens = 32;

  /// Go on past the end-of-text token, which then appears in the text, as no other special token
  /// does.
  bool ignore_end_of_text = false;

  /// How many of the likeliest tokens to report at each step. Any at all needs a server that
  /// reveals its logits.
  std::size_t logprobs = 0;

  /// Hears of the stages "fetching hints", "set-up" and "prefill".
  Progress progress{};

  /// Cancels the generation. Asked from the token callback, it leaves the client ready for another
  /// request. Asked from another thread, it may end the connection rather than wait for the step,
  /// unless another generation still needs that.
  std::stop_token stop{};

  /// Without the cache, every step runs the whole text through prefill again. The answer is the
  /// same, far more slowly: it is the baseline that the cache is measured against.
  bool kv_cache = true;

  /// Keep part of what the prompt shares with a text that this client has, and prefill only the
  /// rest. The server learns how much is kept, so that reaches to the end of a whole message, or of
  /// an earlier prompt or reply, or else to a multiple of 64 tokens. A client with a prompt cache
  /// always does so.
  bool reuse_cache = false;

  Sampling sampling{};

  /// The text ends just before the first of these to appear. Text that may be the start of one is
  /// held back until that is known. A special token has no text, and ends the generation if one
  /// of these holds its spelling.
  std::vector<std::string> stop_strings{};

  /// With `logprobs`, report on the prompt's tokens too. No cache can then be reused.
  bool score_prompt = false;

  /// Sees the generation so far after each token, just before the token callback.
  std::function<void(const Generation& so_far)> on_step{};

  /// Cancels the generation once the step under way, or the chunk of up to 128 prompt tokens, is
  /// done. The client stays open, and what it has prefilled can be reused.
  std::stop_token soft_stop{};

  /// A text is reused only under an equal label. The label never leaves the client.
  std::string cache_label{};

  /// Reuse nothing, never save this text, and forget it at the end. It overrides `reuse_cache` and
  /// the prompt cache, whose key does not open it.
  bool ephemeral = false;

  /// If the prompt starts with the chat format's public prefix, which is its default system
  /// message, take that from the server without a prefill. The server learns whether it does.
  bool public_prefix = false;

  /// The reply fits this if it ends with kStop, whatever the biases ban. It excludes
  /// `ignore_end_of_text`, and any stop strings but `ModelInfo::chat_stop_strings`.
  ///
  /// A closed set takes as many steps as its longest member: those left over follow the reply's
  /// end, and come before its last callback. The prompt can be reused later, but not the reply.
  std::optional<Grammar> grammar{};
};

/// Takes each new token with the whole UTF-8 characters that it completes, which may be none.
using TokenCallback = std::function<void(Token token, std::string_view text)>;

struct Logprob {
  Token token = 0;
  double logprob = 0;  ///< In nats.
};

/// What the model expected at one place, before any biases, penalties or temperature.
struct Prediction {
  double logprob = 0;  ///< Of the token that is there.
  std::vector<Logprob> likeliest{};
};

struct Cost {
  double seconds = 0;
  std::uint64_t bytes = 0;   ///< Everything on the connection, both directions added.
  std::uint64_t rounds = 0;  ///< Changes of direction that one side had to wait for.
};

/// Every byte and round of a connection up to its last token is charged to exactly one phase.
/// Generations that share a step each count its time and rounds, and divide its bytes by their
/// tokens.
struct Timings {
  Cost setup;    ///< The greetings, the hints and the keys. Only a new connection or key has any.
  Cost prefill;  ///< Until the first new token is known.
  Cost decode;   ///< Every later token, and saving the prompt cache.
};

enum class FinishReason {
  /// The end-of-text token or a stop string came, and is not in the text. Or the text fits the
  /// grammar, and nothing can follow it.
  kStop,

  /// `max_tokens` or the end of the context was reached, or the grammar allows none of the tokens.
  kLength,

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

  std::vector<double> token_logprobs;  ///< Beside `logprobs`, those of the tokens themselves.
  std::vector<Prediction> prompt_predictions;  ///< If asked for, from the prompt's second token on.
};

}  // namespace cryptogen
