#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "base/meter.h"
#include "cryptogen/generation.h"

namespace cryptogen::bench {

struct Spread {
  /// `samples` must not be empty.
  static Spread of(std::vector<double> samples);

  double median = 0;
  double min = 0;
  double max = 0;
};

/// One run of a phase.
struct Sample {
  Cost cost;
  Profile profile;
  u64 cache_bytes = 0;
  std::optional<u64> server_peak_bytes;
};

struct Costs {
  Spread passes;
  Spread seconds;
  Spread bytes;
  Spread rounds;
};

/// The counts besides Costs, by the names that reports give them.
constexpr std::array<std::pair<const char*, Tally::Count>, 6> kOperationCounts = {
    {{"rotations", Tally::kRotations},
     {"plain_products", Tally::kPlainProducts},
     {"cipher_products", Tally::kCipherProducts},
     {"uploads", Tally::kUploads},
     {"returns", Tally::kReturns},
     {"ots", Tally::kOts}}};

/// One operator's part of a phase, as the server saw it.
struct OperatorRow {
  std::string name;
  Costs costs;
  std::array<double, Tally::kCounts> counts{};  // Medians. The times of work are both parties'.
};

/// One phase over all repetitions. Decode's costs are for one token; the others' are the whole.
struct BenchRow {
  static BenchRow of(std::string phase, size_t context, size_t tokens, std::span<const Sample> runs,
                     double pass_seconds);

  std::string phase;
  size_t context = 0;  // Tokens in the cache when the phase starts.
  size_t tokens = 0;
  Costs costs;
  u64 cache_bytes = 0;                   // When it ends.
  std::optional<u64> server_peak_bytes;  // Up to then, in the first repetition.
  std::vector<OperatorRow> operators;

  /// The part of the work that no second thread can take, in the median. It counts both parties'
  /// if the server reveals its timings.
  std::optional<double> serial_share;
};

}  // namespace cryptogen::bench
