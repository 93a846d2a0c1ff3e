#include "client/delivery.h"

#include <algorithm>
#include <utility>

namespace cryptogen::api {
namespace {

void extend(Generation& generation, const Generation& news) {
  std::ranges::copy(news.tokens, std::back_inserter(generation.tokens));
  std::ranges::copy(news.logprobs, std::back_inserter(generation.logprobs));
  std::ranges::copy(news.token_logprobs, std::back_inserter(generation.token_logprobs));
  generation.text += news.text;
  generation.finish_reason = news.finish_reason;
  generation.timings = news.timings;
}

}  // namespace

Delivery::Delivery(CallbackQueue& callbacks, const GenerateOptions& options,
                   const TokenCallback& on_token)
    : callbacks_(&callbacks),
      options_(&options),
      on_token_(&on_token),
      on_stop_(options.stop, [this] { request_stop(); }),
      on_soft_stop_(options.soft_stop, [this] { soft_stop_.request_stop(); }) {}

void Delivery::request_stop() {
  (CallbackQueue::is_queues_thread() ? soft_stop_ : stop_).request_stop();
}

Progress Delivery::progress() {
  if (!options_->progress) return {};
  return [this](std::string_view stage, u64 done, u64 total) {
    callbacks_->call([this, stage = std::string(stage), done, total] {
      try {
        if (!failure_) options_->progress(stage, done, total);
      } catch (...) {
        failure_ = std::current_exception();
        request_stop();
      }
    });
  };
}

void Delivery::post(const Generation& so_far, std::string piece) {
  if (!options_->on_step && !*on_token_) return;
  if (so_far.tokens.size() == 1) delivered_ = so_far;
  // Only the news is queued. Whole copies would let a long reply exhaust memory behind a slow
  // caller.
  Generation news;
  news.tokens = {so_far.tokens.back()};
  news.text = std::move(piece);
  news.finish_reason = so_far.finish_reason;
  news.timings = so_far.timings;
  if (!so_far.logprobs.empty()) {
    news.logprobs = {so_far.logprobs.back()};
    news.token_logprobs = {so_far.token_logprobs.back()};
  }
  callbacks_->post([this, news = std::move(news), is_first = so_far.tokens.size() == 1] {
    if (is_stopped_ || failure_) return;
    if (!is_first) extend(delivered_, news);
    call_back(news.text);
  });
}

void Delivery::call_back(std::string_view piece) {
  const bool was_stopped = soft_stop_.stop_requested();
  try {
    if (options_->on_step) options_->on_step(delivered_);
    if (*on_token_) (*on_token_)(delivered_.tokens.back(), piece);
  } catch (...) {
    failure_ = std::current_exception();
    soft_stop_.request_stop();
  }
  is_stopped_ = !was_stopped && soft_stop_.stop_requested();
}

Generation Delivery::as_delivered(Generation whole) {
  if (failure_) std::rethrow_exception(failure_);
  if (!is_stopped_ || delivered_.tokens.size() == whole.tokens.size()) return whole;
  delivered_.finish_reason = FinishReason::kCancelled;
  delivered_.timings = whole.timings;
  return std::move(delivered_);
}

}  // namespace cryptogen::api
