#pragma once

#include <array>
#include <atomic>
#include <map>
#include <mutex>
#include <string>

#include "base/integers.h"

namespace cryptogen::api {

/// What a server has done, in totals and for each API key. Threads may share it.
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

  /// Adds to the total and, unless its number is zero, to the key's own count. For kSteps, kTokens,
  /// kSent and kReceived.
  void add_for_key(size_t key, Series series, u64 amount);

  void subtract(Series series) { --values_[series]; }

  /// In Prometheus's text format, with the process's memory and descriptors.
  std::string text() const;

 private:
  std::string text_by_key() const;

  std::array<std::atomic<u64>, kCount> values_{};
  mutable std::mutex by_key_mutex_;
  std::map<size_t, std::array<u64, kCount>> by_key_;
};

}  // namespace cryptogen::api
