#include "client/generate.h"

#include <fmt/format.h>

#include <algorithm>
#include <optional>
#include <utility>

#include "base/text/text.h"
#include "client/delivery.h"
#include "client/guidance.h"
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

// One call of Client::generate. Of all that it decrypts, only whether the reply has ended reaches
// the server, and with padding not even that.
class Generator {
 public:
  Generator(Session& session, std::span<const Token> prompt, const GenerateOptions& options,
            const TokenCallback& on_token)
      : session_(session),
        config_(session.metadata().config),
        options_(options),
        delivery_(session, options, on_token),
        sampler_(options.sampling, config_.shape.vocabulary, prompt),
        guide_(guide_for(session.model(), options)),
        stops_(stops_for(options)) {
    result_.prompt.assign(prompt.begin(), prompt.end());
    if (prompt.empty()) result_.prompt.push_back(config_.start.value());
    if (session.pad() > 0) filler_ = session.pad() - result_.prompt.size();
    text_.resize(filler_.value_or(0));
    text_.insert(text_.end(), result_.prompt.begin(), result_.prompt.end());
    prompt_size_ = text_.size();
    // The last token is never fed back, so it needs no room in the context.
    limit_ = std::min(options.max_tokens, config_.shape.context - prompt_size_ + 1);

    options_.progress = delivery_.progress();
    options_.stop = delivery_.stop();
    // A padded text that has begun takes all its steps.
    const bool may_stop = !filler_ || delivery_.soft_stop().stop_requested();
    options_.soft_stop = may_stop ? delivery_.soft_stop() : std::stop_token();
  }

  Generation run() && {
    session_.with_callbacks([this] { take_steps(); });
    return delivery_.as_delivered(std::move(result_));
  }

 private:
  size_t steps() const { return text_.size() - prompt_size_; }
  bool has_ended() const {
    return result_.finish_reason != FinishReason::kLength || (guide_ && guide_->has_ended());
  }

  // Padding goes on after the reply's end, and so does a grammar that has steps to spare.
  bool needs_step() const {
    if (steps() == limit_) return false;
    const size_t spare = guide_ ? guide_->spare_steps() : 0;
    return filler_ || !has_ended() || steps() < result_.tokens.size() + spare;
  }

  bool is_whole_by_grammar() const { return guide_ && guide_->has_ended() && guide_->is_whole(); }

  // Whether the text may come from a cache, and go to the prompt cache.
  bool is_cached() const { return options_.kv_cache && !options_.ephemeral && !filler_; }

  void take_steps() {
    if (options_.score_prompt && options_.logprobs > 0 && prompt_size_ > 1) score_prompt();
    std::optional<std::string> last_piece;
    if (is_whole_by_grammar()) result_.finish_reason = FinishReason::kStop;
    while (needs_step()) {
      // A long prompt is worth saving at once, in case the server is lost before the end.
      if (steps() == 1) save(kLongPrompt);
      const bool had_ended = has_ended();
      std::optional<Prediction> prediction = step();
      const bool is_wanted = !filler_ || !delivery_.soft_stop().stop_requested();
      if (!had_ended && !(prediction && is_wanted))
        result_.finish_reason = FinishReason::kCancelled;
      if (!prediction) break;
      if (had_ended || !is_wanted) continue;

      std::string piece = add_to_reply(text_.back(), std::move(*prediction));
      // A caller that heard of the end might act on it while the server still watches.
      if ((filler_ || guide_) && has_ended()) {
        last_piece = std::move(piece);
        session_.deliver([] {});  // Notices must now take the queue, as after any other token.
      } else {
        delivery_.post(result_, std::move(piece));
      }
    }
    if (last_piece) delivery_.post(result_, std::move(*last_piece));
    // How much of it a later prompt kept would show how many of its steps were spare.
    if (guide_ && steps() > 0) session_.conceal_after(prompt_size_);
    save(1);
  }

  size_t advance(Session::Target target, const Session::Feed& feed) {
    target.filler = filler_;
    Timings& timings = result_.timings;
    return session_.advance(target, feed, options_, timings.setup,
                            steps() == 0 ? timings.prefill : timings.decode);
  }

  // The clear engines have no link to abort, so a long prompt is abandoned from here.
  Progress progress(const Session::Chunk& chunk) const {
    return [this, chunk](std::string_view stage, u64 done, u64 /*total*/) {
      if (options_.stop.stop_requested()) throw Error("cancelled");
      if (steps() == 0 && options_.progress)
        options_.progress(stage, chunk.done + done, chunk.total);
    };
  }

  void score_prompt() {
    std::vector<Prediction> predictions;
    const auto score = [&](std::span<const float> logits) {
      predictions.push_back(
          prediction_for(logits, text_[predictions.size() + 1], options_.logprobs));
    };
    const size_t scored = prompt_size_ - 1;
    advance({.text = std::span(text_).first(scored), .prompt_size = scored},
            [&](engine::Decoder& decoder, const Session::Chunk& chunk) {
              predictions.resize(chunk.done);
              decoder.logits(chunk.tokens, chunk.tokens.size(), score, progress(chunk));
            });
    is_scored_ = true;
    if (predictions.size() < scored) result_.finish_reason = FinishReason::kCancelled;
    const auto own =
        std::span(predictions).subspan(std::min(filler_.value_or(0), predictions.size()));
    result_.prompt_predictions.assign(own.begin(), own.end());
  }

  // Adds a token to the text, unless it is cancelled. The prediction is empty without logits.
  std::optional<Prediction> step() {
    const bool is_guided = guide_ && !has_ended();
    sampler_.prepare(std::span(text_).subspan(prompt_size_),
                     is_guided ? guide_->allowed() : std::vector<bool>());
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
    const bool continues = steps() > 0 || is_scored_;
    const bool reuse = options_.reuse_cache || session_.has_prompt_cache();
    const size_t kept = advance({.text = text_,
                                 .prompt_size = prompt_size_,
                                 .continues = continues && options_.kv_cache,
                                 .reuse = reuse && is_cached(),
                                 .opens = options_.public_prefix && !filler_},
                                feed);
    if (!continues) result_.cached_tokens = kept;
    if (!token) return std::nullopt;
    text_.push_back(is_guided ? guide_->take(*token) : *token);
    return prediction;
  }

  // Returns the text that the token lets out.
  std::string add_to_reply(Token token, Prediction prediction) {
    result_.tokens.push_back(token);
    if (options_.logprobs > 0) {
      result_.token_logprobs.push_back(prediction.logprob);
      result_.logprobs.push_back(std::move(prediction.likeliest));
    }

    const model::Tokenizer& tokenizer = session_.metadata().tokenizer;
    const std::string_view spelling = tokenizer.bytes_of(token);
    const bool is_shown = session_.model().has_text(token, options_);
    const bool ends_text = !is_shown && (config_.is_end(token) || stops_.mention(spelling));
    const bool is_last = ends_text || has_ended() || steps() == limit_;
    std::string piece = characters_.push(is_shown ? spelling : "");
    if (is_last) piece += characters_.finish();
    // A reply is part of the next prompt, whose refusal the server would see.
    piece = stops_.push(tokenizer.encodable(piece));
    if (is_last) piece += stops_.finish();
    if (ends_text || stops_.found() || is_whole_by_grammar())
      result_.finish_reason = FinishReason::kStop;
    result_.text += piece;
    return piece;
  }

  void save(size_t least) {
    if (is_cached()) session_.save(least, result_.timings.decode, options_.stop);
  }

  Session& session_;
  const model::Config& config_;
  GenerateOptions options_;  // The caller's, but with the delivery's progress and stops.
  Delivery delivery_;
  Sampler sampler_;
  std::optional<grammar::Guide> guide_;
  text::Utf8Stream characters_;
  StopStrings stops_;
  std::optional<size_t> filler_;
  std::vector<Token> text_;  // Any filler, the prompt, and a token for each step.
  size_t prompt_size_ = 0;   // With the filler.
  size_t limit_ = 0;
  bool is_scored_ = false;
  Generation result_;
};

}  // namespace

std::string_view use_of_logits(const GenerateOptions& options) {
  if (options.logprobs > 0) return "log-probabilities";
  if (options.sampling.repetition_penalty != 1) return "a repetition penalty";
  return needs_logits(options.sampling) ? "top-k, top-p or min-p" : "";
}

void check_pad(size_t pad, size_t context) {
  if (pad <= context) return;
  throw InputError(
      fmt::format("padding to {} tokens is past the context of {}; lower --pad", pad, context));
}

void check_fits_pad(size_t prompt_size, size_t pad) {
  if (pad == 0 || prompt_size <= pad) return;
  throw InputError(
      fmt::format("the prompt has {} tokens, more than the {} that each is padded to; shorten it, "
                  "or raise --pad",
                  prompt_size, pad));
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
  api::check_grammar(*this, options);
}

Generation Client::generate(std::span<const Token> prompt, const GenerateOptions& options,
                            const TokenCallback& on_token) {
  model().check_request(prompt, options);
  api::check_fits_pad(prompt.size(), pad());
  if (const auto use = api::use_of_logits(options); !use.empty()) session_->require_logits(use);
  try {
    Generation result = api::Generator(*session_, prompt, options, on_token).run();
    if (options.ephemeral) session_->forget();
    return result;
  } catch (...) {
    if (options.ephemeral) session_->forget();
    throw;
  }
}

}  // namespace cryptogen
