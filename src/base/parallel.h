#pragma once

#include <functional>
#include <memory>

#include "base/integers.h"

namespace cryptogen {

/// Runs `body(0)` to `body(count - 1)` on all allowed cores, and rethrows what one of them throws.
void parallel_for(size_t count, const std::function<void(size_t)>& body);

/// Runs both, at once if a core is free.
void in_parallel(const std::function<void()>& first, const std::function<void()>& second);

/// How many threads `parallel_for` may use now.
size_t thread_count();

/// Caps the process's worker threads while it lives. Zero leaves them uncapped.
class ThreadLimit {
 public:
  explicit ThreadLimit(size_t threads);

 private:
  std::shared_ptr<void> control_;
};

}  // namespace cryptogen
