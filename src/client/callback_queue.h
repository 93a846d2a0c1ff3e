#pragma once

#include <atomic>
#include <condition_variable>
#include <deque>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>

#include "base/integers.h"

namespace cryptogen::api {

/// Runs a request's callbacks in order, on a thread of their own. A callback that gets tokens may
/// stall for as long as they make it, and the server must not see a step wait for that.
///
/// One thread at a time may post, call or finish.
class CallbackQueue {
 public:
  using Callback = std::function<void()>;

  /// Which callbacks take the thread.
  enum class Queued : u8 {
    kNone,    ///< in the clear, where no server watches the time
    kPosted,  ///< and those that follow them
    kAll,     ///< where any of them could wait for another request's
  };

  explicit CallbackQueue(Queued queued) : queued_(queued) {}
  CallbackQueue(const CallbackQueue&) = delete;
  CallbackQueue& operator=(const CallbackQueue&) = delete;
  ~CallbackQueue() { finish(); }

  /// For one that is given what came of a decryption. Once a callback has thrown, the later ones
  /// are dropped.
  void post(Callback callback);

  /// For one that is given no secret. It may run at once, but never overlaps posted ones.
  void call(Callback callback);

  /// Waits for all that were posted, and returns what one of them threw, if any did.
  std::exception_ptr finish();

  /// Any thread may ask.
  bool has_failed() const { return failed_; }

  /// Whether the calling thread is that of any queue.
  static bool is_queues_thread() { return runs_callbacks(); }

 private:
  static bool& runs_callbacks();
  void run(const std::stop_token& finishing);

  Queued queued_;
  std::mutex mutex_;
  std::condition_variable_any posted_;
  std::deque<Callback> waiting_;
  std::exception_ptr failure_;
  std::atomic<bool> failed_ = false;
  std::jthread thread_;
};

}  // namespace cryptogen::api
