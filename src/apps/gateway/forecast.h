#pragma once

#include <chrono>
#include <string>

#include "base/integers.h"
#include "cryptogen/model.h"

namespace cryptogen::gateway {

/// The traffic so far, and the time and traffic left if the work goes on as it began:
/// "1.2 GB; left: 4 min, 9.8 GB". `done` is the part of the work that is behind.
std::string forecast(double seconds, u64 bytes, double done);

/// That for a prompt, whose later tokens cost more since they attend to more.
class PromptForecast {
 public:
  explicit PromptForecast(const ModelShape& shape) : shape_(shape) {}

  /// Takes the stage "prefill" as a Progress hears of it, with a running count of bytes.
  std::string update(u64 done, u64 total, u64 bytes);

 private:
  using Clock = std::chrono::steady_clock;

  double work(u64 tokens, u64 total) const;

  ModelShape shape_;
  u64 done_ = 0;
  Clock::time_point start_ = Clock::now();
  u64 bytes_at_start_ = 0;
};

}  // namespace cryptogen::gateway
