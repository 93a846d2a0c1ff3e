#include "client/generator.h"

#include <algorithm>
#include <utility>

#include "client/generate.h"
#include "client/scores.h"
#include "client/session.h"

namespace cryptogen::api {
namespace {

Prediction prediction_for(std::span<const float> logits, Token token, size_t count) {
  const Distribution distribution(logits);
  return {.logprob = distribution.logprob(token), .likeliest = distribution.likeliest(count)};
}

}  // namespace

Generator::Generator(const ModelInfo& model, size_t pad, CallbackQueue& callbacks,
                     std::span<const Token> prompt, const GenerateOptions& options,
                     const TokenCallback& on_token)
    : model_(&model),
      metadata_(&Session::metadata_of(model)),
      callbacks_(&callbacks),
      options_(options),
      delivery_(callbacks, options, on_token),
      sampler_(options.sampling, model.shape().vocabulary, prompt),
      guide_(guide_for(model, options)),
      stops_(stops_for(options)) {
  result_.prompt.assign(prompt.begin(), prompt.end());
  if (prompt.empty()) result_.prompt.push_back(metadata_->config.start.value());
  if (pad > 0) filler_ = pad - result_.prompt.size();
  text_.resize(filler_.value_or(0));
  text_.insert(text_.end(), result_.prompt.begin(), result_.prompt.end());
  prompt_size_ = text_.size();
  // The last token is never fed back, so it needs no room in the context.
  limit_ = std::min(options.max_tokens, model.shape().context - prompt_size_ + 1);
  is_scoring_ = options.score_prompt && options.logprobs > 0 && prompt_size_ > 1;
  if (is_whole_by_grammar()) result_.finish_reason = FinishReason::kStop;

  options_.progress = delivery_.progress();
  options_.stop = delivery_.stop();
  // A padded text that has begun takes all its steps.
  const bool may_stop = !filler_ || delivery_.soft_stop().stop_requested();
  options_.soft_stop = may_stop ? delivery_.soft_stop() : std::stop_token();
}

bool Generator::has_ended() const {
  return result_.finish_reason != FinishReason::kLength || (guide_ && guide_->has_ended());
}

bool Generator::needs_step() const {
  if (is_scoring_) return true;
  if (steps() == limit_) return false;
  const size_t spare = guide_ ? guide_->spare_steps() : 0;
  return filler_ || !has_ended() || steps() < result_.tokens.size() + spare;
}

bool Generator::is_stopped() const {
  return options_.stop.stop_requested() || options_.soft_stop.stop_requested();
}

Generator::Target Generator::target() const {
  const size_t unfed = is_scoring_ ? 1 : 0;
  return {.text = std::span(text_).first(text_.size() - unfed),
          .prompt_size = prompt_size_ - unfed,
          .continues = options_.kv_cache,
          .is_cached = options_.kv_cache && !options_.ephemeral && !filler_ && !is_scoring_,
          .may_use_public_prefix = options_.public_prefix && !filler_ && !is_scoring_,
          .filler = filler_};
}

void Generator::skip(size_t tokens) {
  if (!has_fed_) result_.cached_tokens = tokens;
}

engine::Feed Generator::feed(size_t first, size_t count) {
  engine::Feed feed{.tokens = std::span(text_).subspan(first, count)};
  if (is_scoring_) {
    result_.prompt_predictions.resize(first);
    feed.logits = count;
    feed.sink = [this](std::span<const float> logits) {
      std::vector<Prediction>& all = result_.prompt_predictions;
      all.push_back(prediction_for(logits, text_[all.size() + 1], options_.logprobs));
    };
  }
  if (is_scoring_ || first + count < text_.size()) return feed;

  if (!std::exchange(is_prepared_, true)) {
    sampler_.prepare(std::span(text_).subspan(prompt_size_),
                     guide_ && !has_ended() ? guide_->allowed() : std::vector<bool>());
  }
  feed.chooses = use_of_logits(options_).empty();
  if (feed.chooses) {
    feed.offsets = sampler_.offsets();
  } else {
    feed.logits = 1;
    feed.sink = [this](std::span<const float> logits) {
      const Token token = sampler_.choose(logits);
      prediction_ = prediction_for(logits, token, options_.logprobs);
      sampled_ = token;
    };
  }
  return feed;
}

void Generator::take(Token chosen) {
  has_fed_ = true;
  if (is_scoring_) return end_scoring();
  is_prepared_ = false;
  const Token token = sampled_.value_or(chosen);
  const bool had_ended = has_ended();
  text_.push_back(guide_ && !had_ended ? guide_->take(token) : token);
  if (had_ended) return;
  if (filler_ && delivery_.soft_stop().stop_requested()) {
    result_.finish_reason = FinishReason::kCancelled;
    return;
  }

  std::string piece = add_to_reply(text_.back());
  // A caller that heard of the end might act on it while the server still watches.
  if ((filler_ || guide_) && has_ended()) {
    last_piece_ = std::move(piece);
    callbacks_->post([] {});  // Notices must now take the queue, as after any other token.
  } else {
    delivery_.post(result_, std::move(piece));
  }
}

void Generator::finish() {
  if (needs_step() && !has_ended()) result_.finish_reason = FinishReason::kCancelled;
  if (is_scoring_) end_scoring();
  if (last_piece_) delivery_.post(result_, std::move(*last_piece_));
}

void Generator::end_scoring() {
  is_scoring_ = false;
  std::vector<Prediction>& all = result_.prompt_predictions;
  all.erase(all.begin(),
            all.begin() + static_cast<ptrdiff_t>(std::min(filler_.value_or(0), all.size())));
}

// Returns the text that the token lets out.
std::string Generator::add_to_reply(Token token) {
  result_.tokens.push_back(token);
  if (options_.logprobs > 0) {
    result_.token_logprobs.push_back(prediction_.logprob);
    result_.logprobs.push_back(std::move(prediction_.likeliest));
  }

  const model::Tokenizer& tokenizer = metadata_->tokenizer;
  const std::string_view spelling = tokenizer.bytes_of(token);
  const bool is_shown = model_->has_text(token, options_);
  const bool ends_text = !is_shown && (metadata_->config.is_end(token) || stops_.mention(spelling));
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

}  // namespace cryptogen::api
