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
  add(Tally::kNanoseconds, static_cast<u64>(std::chrono::nanoseconds(now - since_).count()));
  since_ = now;
  running_ = next;
}

}  // namespace cryptogen
