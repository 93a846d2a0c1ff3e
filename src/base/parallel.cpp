#include "base/parallel.h"

#include <oneapi/tbb/global_control.h>
#include <oneapi/tbb/parallel_for.h>

namespace cryptogen {

using tbb::global_control;

void parallel_for(size_t count, const std::function<void(size_t)>& body) {
  if (count == 1) {
    body(0);
  } else {
    tbb::parallel_for(size_t{0}, count, body);
  }
}

void in_parallel(const std::function<void()>& first, const std::function<void()>& second) {
  parallel_for(2, [&](size_t i) { (i == 0 ? first : second)(); });
}

size_t thread_count() {
  return global_control::active_value(global_control::max_allowed_parallelism);
}

ThreadLimit::ThreadLimit(size_t threads) {
  if (threads == 0) return;
  control_ = std::make_shared<global_control>(global_control::max_allowed_parallelism, threads);
}

}  // namespace cryptogen
