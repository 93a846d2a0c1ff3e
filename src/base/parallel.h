#pragma once

#include <chrono>
#include <functional>
#include <memory>

#include "base/integers.h"

namespace cryptogen {

/// Runs `body(0)` to `body(count - 1)` on all allowed cores, and rethrows what one of them throws.
void parallel_for(size_t count, const std::function<void(size_t)>& body);

/// Runs both, at once if a core is free.
void in_parallel(const std::function<void()>& first, const std::function<void()>& second);

/// Cuts `count` elements into pieces of `piece`, of which the last may be shorter, and runs `body`
/// on each likewise.
void in_pieces(size_t count, size_t piece,
               const std::function<void(size_t first, size_t size)>& body);

/// As `parallel_for`, for a body of a few instructions.
template <class Body>
void for_each_index(size_t count, Body body) {
  constexpr size_t kWorthAThread = 16384;
  in_pieces(count, kWorthAThread, [&body](size_t first, size_t size) {
    const Body own = body;  // A local copy's captures stay in registers.
    for (size_t i = first; i < first + size; ++i) own(i);
  });
}

/// How many threads `parallel_for` may use now.
size_t thread_count();

/// What a thread's calls of `parallel_for` have taken, if they had several bodies to run. A call
/// within another counts as part of that one.
struct ParallelTime {
  std::chrono::nanoseconds elapsed{};
  std::chrono::nanoseconds work{};  ///< of all threads together

  static ParallelTime of_this_thread();
};

/// Caps the process's worker threads while it lives. Zero leaves them uncapped.
class ThreadLimit {
 public:
  explicit ThreadLimit(size_t threads);

 private:
  std::shared_ptr<void> control_;
};

}  // namespace cryptogen
