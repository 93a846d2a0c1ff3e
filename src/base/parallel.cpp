#include "base/parallel.h"

#include <oneapi/tbb/global_control.h>
#include <oneapi/tbb/parallel_for.h>
#include <oneapi/tbb/task_group.h>

#include <algorithm>
#include <atomic>
#include <future>
#include <vector>

namespace cryptogen {
namespace {

using tbb::global_control;
using Clock = std::chrono::steady_clock;
using Range = tbb::blocked_range<size_t>;

// A thread's own stopwatch. No result depends on it.
struct Stopwatch {
  ParallelTime time;
  size_t depth = 0;  // of calls within calls

  static Stopwatch& of_this_thread() {
    thread_local Stopwatch own;
    return own;
  }
};

class Nesting {
 public:
  Nesting() { ++Stopwatch::of_this_thread().depth; }
  Nesting(const Nesting&) = delete;
  Nesting& operator=(const Nesting&) = delete;
  ~Nesting() { --Stopwatch::of_this_thread().depth; }
};

#ifdef __SANITIZE_THREAD__
// ThreadSanitizer cannot see how the system's oneTBB hands work from one thread to another.
void spread(size_t count, const std::function<void(const Range&)>& run) {
  const size_t threads =
      std::min(count, Stopwatch::of_this_thread().depth > 0 ? 1 : thread_count());
  const auto share = [&](size_t thread) {
    for (size_t i = thread; i < count; i += threads) run({i, i + 1});
  };
  std::vector<std::future<void>> others;
  for (size_t thread = 1; thread < threads; ++thread) {
    others.push_back(std::async(std::launch::async, share, thread));
  }
  share(0);
  for (std::future<void>& other : others) other.get();
}
#else
void spread(size_t count, const std::function<void(const Range&)>& run) {
  // By default, an error in an outer loop would make this one return as if it had run whole.
  tbb::task_group_context context(tbb::task_group_context::isolated);
  tbb::parallel_for(Range(0, count), run, context);
}
#endif

}  // namespace

void parallel_for(size_t count, const std::function<void(size_t)>& body) {
  if (count == 1) body(0);
  if (count <= 1) return;

  std::atomic<Clock::rep> work = 0;
  const auto start = Clock::now();
  spread(count, [&](const Range& range) {
    const Nesting nesting;
    const auto begun = Clock::now();
    for (size_t i = range.begin(); i < range.end(); ++i) body(i);
    work += (Clock::now() - begun).count();
  });
  if (Stopwatch& own = Stopwatch::of_this_thread(); own.depth == 0) {
    own.time.elapsed += Clock::now() - start;
    own.time.work += Clock::duration(work.load());
  }
}

void in_parallel(const std::function<void()>& first, const std::function<void()>& second) {
  parallel_for(2, [&](size_t i) { (i == 0 ? first : second)(); });
}

void in_pieces(size_t count, size_t piece, const std::function<void(size_t, size_t)>& body) {
  parallel_for(ceil_div(count, piece),
               [&](size_t i) { body(i * piece, std::min(piece, count - i * piece)); });
}

size_t thread_count() {
  return global_control::active_value(global_control::max_allowed_parallelism);
}

ParallelTime ParallelTime::of_this_thread() { return Stopwatch::of_this_thread().time; }

ThreadLimit::ThreadLimit(size_t threads) {
  if (threads == 0) return;
  control_ = std::make_shared<global_control>(global_control::max_allowed_parallelism, threads);
}

}  // namespace cryptogen
