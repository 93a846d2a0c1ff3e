#pragma once

#include <array>
#include <atomic>
#include <string>

#include "base/integers.h"

namespace cryptogen::api {

/// What a server has done, in totals that tell of no one client. Threads may share it.
class Metrics {
 public:
  enum Series : u8 {
    // Connections that have ended, by how.
    kDone,
    kLost,
    kBusy,
    kUnauthorised,
    kRefused,
    kFailed,
    kDisplaced,
    // Connections that are open.
    kGreeting,
    kWaiting,
    kServed,
    kSteps,
    kTokens,
    kSent,
    kReceived,
    // In the order of protocol::Observer::Outcome.
    kSaved,
    kNotSaved,
    kRestored,
    kNotRestored,
    kCount
  };

  void add(Series series, u64 amount = 1) { values_[series] += amount; }
  void subtract(Series series) { --values_[series]; }

  /// In Prometheus's text format, with the process's memory and descriptors.
  std::string text() const;

 private:
  std::array<std::atomic<u64>, kCount> values_{};
};

}  // namespace cryptogen::api
