#include "client/callback_queue.h"

#include <utility>

namespace cryptogen::api {

void CallbackQueue::post(Callback callback) {
  if (queued_ == Queued::kNone) return callback();
  if (!thread_.joinable()) thread_ = std::jthread(std::bind_front(&CallbackQueue::run, this));
  const std::scoped_lock lock(mutex_);
  waiting_.push_back(std::move(callback));
  posted_.notify_one();
}

void CallbackQueue::call(Callback callback) {
  if (queued_ == Queued::kAll || thread_.joinable()) return post(std::move(callback));
  callback();
}

std::exception_ptr CallbackQueue::finish() {
  thread_ = {};
  failed_ = false;
  return std::exchange(failure_, nullptr);
}

// A property of the thread, since one request's callback may stop another request.
bool& CallbackQueue::runs_callbacks() {
  thread_local bool runs = false;
  return runs;
}

void CallbackQueue::run(const std::stop_token& finishing) {
  runs_callbacks() = true;
  std::unique_lock lock(mutex_);
  while (posted_.wait(lock, finishing, [this] { return !waiting_.empty(); })) {
    const Callback callback = std::move(waiting_.front());
    waiting_.pop_front();
    if (failed_) continue;
    lock.unlock();
    try {
      callback();
    } catch (...) {
      failure_ = std::current_exception();
      failed_ = true;
    }
    lock.lock();
  }
}

}  // namespace cryptogen::api
