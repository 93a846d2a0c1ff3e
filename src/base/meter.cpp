#include "base/meter.h"

#include <algorithm>
#include <utility>

namespace cryptogen {

Profile Meter::take() { return std::exchange(profile_, {}); }

size_t Meter::find(std::string_view name) {
  const auto index =
      static_cast<size_t>(std::ranges::find(profile_, name, &Tally::name) - profile_.begin());
  if (index == profile_.size()) profile_.push_back({.name = std::string(name)});
  return index;
}

void Meter::switch_to(std::optional<size_t> next) {
  const Clock::time_point now = Clock::now();
  const ParallelTime parallel = ParallelTime::of_this_thread();
  const auto add_time = [this](Tally::Count count, std::chrono::nanoseconds time) {
    add(count, static_cast<u64>(std::max<i64>(time.count(), 0)));
  };
  add_time(Tally::kNanoseconds, now - since_);
  add_time(Tally::kSerialNanoseconds,
           now - since_ - waited_ - (parallel.elapsed - parallel_.elapsed));
  add_time(Tally::kSpreadNanoseconds, parallel.work - parallel_.work);
  since_ = now;
  parallel_ = parallel;
  waited_ = {};
  running_ = next;
}

}  // namespace cryptogen
