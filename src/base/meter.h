#pragma once

#include <array>
#include <chrono>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/integers.h"
#include "base/parallel.h"

namespace cryptogen {

/// What one operator has cost. All but the times follow from public facts.
struct Tally {
  enum Count : u8 {
    kNanoseconds,
    kSerialNanoseconds,  ///< of work that no second thread can take
    kSpreadNanoseconds,  ///< of the other work, on all threads together
    kBytes,
    kRounds,
    kRotations,
    kPlainProducts,
    kCipherProducts,
    kUploads,
    kReturns,
    kOts,
    kCounts
  };

  static constexpr std::array kTimes = {kNanoseconds, kSerialNanoseconds, kSpreadNanoseconds};

  std::string name;
  std::array<u64, kCounts> counts{};
};

/// In the order in which the operators first ran.
using Profile = std::vector<Tally>;

/// Charges one party's costs to whichever operator is running. One thread at a time.
class Meter {
 public:
  /// An operator runs while this lives, except while a later Scope does.
  class Scope {
   public:
    Scope(Meter& meter, std::string_view name) : meter_(&meter), outer_(meter.running_) {
      meter.switch_to(meter.find(name));
    }
    Scope(const Scope&) = delete;
    Scope& operator=(const Scope&) = delete;
    ~Scope() { meter_->switch_to(outer_); }

   private:
    Meter* meter_;
    std::optional<size_t> outer_;
  };

  /// Outside every Scope it counts for nothing.
  void add(Tally::Count count, u64 amount) {
    if (running_) profile_[*running_].counts[count] += amount;
  }

  /// So much of the running operator's time was no work, but a wait for the peer.
  void add_wait(std::chrono::nanoseconds time) { waited_ += time; }

  /// What has been charged since the last call. No Scope may be alive.
  Profile take();

 private:
  using Clock = std::chrono::steady_clock;

  size_t find(std::string_view name);
  void switch_to(std::optional<size_t> next);

  Profile profile_;
  std::optional<size_t> running_;
  Clock::time_point since_;
  ParallelTime parallel_;              // as it stood then
  std::chrono::nanoseconds waited_{};  // since then
};

}  // namespace cryptogen
