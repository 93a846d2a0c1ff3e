#include "client/generate.h"

#include <algorithm>
#include <optional>
#include <utility>

#include "base/text/text.h"
#include "client/sampler.h"
#include "client/scores.h"
#include "client/session.h"
#include "client/stop_strings.h"
#include "cryptogen/client.h"
#include "cryptogen/error.h"

namespace cryptogen {
namespace api {
namespace {

Prediction prediction_for(std::span<const float> logits, Token token, size_t count) {
  const Distribution distribution(logits);
  return {.logprob = distribution.logprob(token), .likeliest = distribution.likeliest(count)};
}

// The fewest new tokens that make a prompt worth saving before its reply.
constexpr size_t kLongPrompt = 12;

// One call of Client::generate.
class Generator {
 public:
  Generator(Session& session, std::span<const Token> prompt, const GenerateOptions& options)
      : session_(session),
        config_(session.metadata().config),
        options_(options),
        sampler_(options.sampling, config_.shape.vocabulary, prompt),
        stops_(options.stop_strings),
        text_(prompt.begin(), prompt.end()) {
    if (text_.empty()) text_.push_back(config_.start.value());
    result_.prompt = text_;
    // The last token is never fed back, so it needs no room in the context.
    limit_ = std::min(options.max_tokens, config_.shape.context - text_.size() + 1);
  }

  Generation run(const TokenCallback& on_token) && {
    if (options_.score_prompt && options_.logprobs > 0 && text_.size() > 1) score_prompt();
    while (result_.tokens.size() < limit_ && result_.finish_reason == FinishReason::kLength) {
      // A long prompt is worth saving at once, in case the server is lost before the end.
      if (result_.tokens.size() == 1) {
        pass_batches_to_decode();
        save(kLongPrompt);
      }
      if (!step()) {
        result_.finish_reason = FinishReason::kCancelled;
        break;
      }
      const std::string piece = spell(text_.back());
      result_.text += piece;
      if (options_.on_step) options_.on_step(result_);
      if (on_token) on_token(text_.back(), piece);
    }
    save(1);
    return std::move(result_);
  }

 private:
  bool is_prefill() const { return result_.tokens.empty(); }

  // Whether the text may come from a cache, and go to the prompt cache.
  bool is_cached() const { return options_.kv_cache && !options_.ephemeral; }

  size_t advance(const Session::Target& target, const Session::Feed& feed) {
    Timings& timings = result_.timings;
    return session_.advance(target, feed, options_, timings.setup,
                            is_prefill() ? timings.prefill : timings.decode);
  }

  // What the prefill prepared and did not use is decode's, whether that uses it or not.
  void pass_batches_to_decode() {
    const Preparation now = session_.preparation();
    Timings& timings = result_.timings;
    const double seconds = std::clamp(now.spent.seconds - prepared_before_.seconds, 0.0,
                                      std::min(now.unused.seconds, timings.prefill.seconds));
    const u64 bytes = std::min(timings.prefill.bytes,
                               static_cast<u64>(std::clamp(now.spent.bytes - prepared_before_.bytes,
                                                           0.0, now.unused.bytes)));
    timings.prefill.seconds -= seconds;
    timings.prefill.bytes -= bytes;
    timings.decode.seconds += seconds;
    timings.decode.bytes += bytes;
  }

  // The clear engines have no link to abort, so a long prompt is abandoned from here.
  Progress progress(const Session::Chunk& chunk) const {
    return [this, chunk](std::string_view stage, u64 done, u64 /*total*/) {
      if (options_.stop.stop_requested()) throw Error("cancelled");
      if (is_prefill() && options_.progress)
        options_.progress(stage, chunk.done + done, chunk.total);
    };
  }

  void score_prompt() {
    std::vector<Prediction>& predictions = result_.prompt_predictions;
    const auto score = [&](std::span<const float> logits) {
      predictions.push_back(
          prediction_for(logits, text_[predictions.size() + 1], options_.logprobs));
    };
    const size_t scored = text_.size() - 1;
    advance({.text = std::span(text_).first(scored), .prompt_size = scored},
            [&](engine::Decoder& decoder, const Session::Chunk& chunk) {
              predictions.resize(chunk.done);
              decoder.logits(chunk.tokens, chunk.tokens.size(), score, progress(chunk));
            });
    if (predictions.size() < scored) result_.finish_reason = FinishReason::kCancelled;
  }

  // Adds a token, unless it is cancelled.
  bool step() {
    sampler_.prepare(result_.tokens);
    std::optional<Token> token;
    Prediction prediction;
    const auto choose = [&](std::span<const float> logits) {
      token = sampler_.choose(logits);
      prediction = prediction_for(logits, *token, options_.logprobs);
    };
    const auto feed = [&](engine::Decoder& decoder, const Session::Chunk& chunk) {
      if (chunk.is_last() && use_of_logits(options_).empty()) {
        token = decoder.choose(chunk.tokens, sampler_.offsets(), progress(chunk));
      } else {
        decoder.logits(chunk.tokens, chunk.is_last() ? 1 : 0, choose, progress(chunk));
      }
    };
    const bool continues = !is_prefill() || !result_.prompt_predictions.empty();
    const bool reuse = options_.reuse_cache || session_.has_prompt_cache();
    const size_t kept = advance({.text = text_,
                                 .prompt_size = result_.prompt.size(),
                                 .continues = continues && options_.kv_cache,
                                 .reuse = reuse && is_cached(),
                                 .opens = options_.public_prefix},
                                feed);
    if (!continues) result_.cached_tokens = kept;
    if (!token) return false;

    text_.push_back(*token);
    result_.tokens.push_back(*token);
    if (options_.logprobs > 0) {
      result_.token_logprobs.push_back(prediction.logprob);
      result_.logprobs.push_back(std::move(prediction.likeliest));
    }
    return true;
  }

  // The text that the newest token lets out.
  std::string spell(Token token) {
    const std::string_view spelling = session_.metadata().tokenizer.bytes_of(token);
    const bool is_shown = session_.model().has_text(token, options_);
    const bool ends_text = !is_shown && (config_.is_end(token) || stops_.mention(spelling));
    const bool is_last = ends_text || result_.tokens.size() == limit_;
    std::string piece = characters_.push(is_shown ? spelling : "");
    if (is_last) piece += characters_.finish();
    piece = stops_.push(piece);
    if (is_last) piece += stops_.finish();
    if (ends_text || stops_.found()) result_.finish_reason = FinishReason::kStop;
    return piece;
  }

  void save(size_t least) {
    if (is_cached()) session_.save(least, result_.timings.decode, options_.stop);
  }

  Session& session_;
  const model::Config& config_;
  const GenerateOptions& options_;
  Sampler sampler_;
  text::Utf8Stream characters_;
  StopStrings stops_;
  std::vector<Token> text_;  // The prompt, and then the generated tokens.
  size_t limit_ = 0;
  Preparation::Amount prepared_before_ = session_.preparation().spent;
  Generation result_;
};

}  // namespace

std::string_view use_of_logits(const GenerateOptions& options) {
  if (options.logprobs > 0) return "log-probabilities";
  if (options.sampling.repetition_penalty != 1) return "a repetition penalty";
  return needs_logits(options.sampling) ? "top-k, top-p or min-p" : "";
}

}  // namespace api

bool ModelInfo::has_text(Token token, const GenerateOptions& options) const {
  if (metadata_->config.is_end(token)) return options.ignore_end_of_text;
  return !metadata_->tokenizer.is_special(token);
}

void ModelInfo::check_request(std::span<const Token> prompt, const GenerateOptions& options) const {
  check_prompt(prompt);
  api::check_sampling(options.sampling, shape().vocabulary);
  api::check_stop_strings(options.stop_strings);
}

Generation Client::generate(std::span<const Token> prompt, const GenerateOptions& options,
                            const TokenCallback& on_token) {
  model().check_request(prompt, options);
  if (const auto use = api::use_of_logits(options); !use.empty()) session_->require_logits(use);
  try {
    Generation result = api::Generator(*session_, prompt, options).run(on_token);
    if (options.ephemeral) session_->forget();
    return result;
  } catch (...) {
    if (options.ephemeral) session_->forget();
    throw;
  }
}

}  // namespace cryptogen
