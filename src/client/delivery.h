#pragma once

#include <exception>
#include <functional>
#include <stop_token>
#include <string>

#include "client/callback_queue.h"
#include "cryptogen/generation.h"

namespace cryptogen::api {

/// Takes a generation's tokens to the caller's callbacks, and the caller's stops back.
///
/// The steps do not wait for the callbacks, and may be ahead of them. So a stop that a callback
/// asks for, or its exception, lets the step under way finish, and the tokens after its own are
/// dropped.
class Delivery {
 public:
  /// All three must outlive it.
  Delivery(CallbackQueue& callbacks, const GenerateOptions& options, const TokenCallback& on_token);

  /// In place of the options' own. A callback's exception asks for one of the stops.
  Progress progress();
  std::stop_token stop() const { return stop_.get_token(); }
  std::stop_token soft_stop() const { return soft_stop_.get_token(); }

  /// `so_far` has just gained a token, which lets out `piece`.
  void post(const Generation& so_far, std::string piece);

  /// The generation as the callbacks left it. They must have finished. Throws what one
  /// of them threw.
  Generation as_delivered(Generation whole);

 private:
  using OnStop = std::stop_callback<std::function<void()>>;

  void call_back(std::string_view piece);
  void request_stop();

  CallbackQueue* callbacks_;
  const GenerateOptions* options_;
  const TokenCallback* on_token_;
  std::stop_source stop_;
  std::stop_source soft_stop_;
  OnStop on_stop_;
  OnStop on_soft_stop_;
  Generation delivered_;     // The callbacks' own copy.
  bool is_stopped_ = false;  // by a callback
  std::exception_ptr failure_;
};

}  // namespace cryptogen::api
