#pragma once

#include <optional>

#include "base/integers.h"

// Numbers are written in plain decimals, with no exponent, and are held exactly, in millionths.

namespace cryptogen::grammar {

using Millionths = i128;

constexpr Millionths kOne = 1'000'000;

/// Validators read a number as a double, which keeps 15 digits. So only a number below this has a
/// fraction.
constexpr Millionths kExactBelow = kOne * 1'000'000'000;

/// Whole numbers have up to 19 digits, as a 64-bit integer does.
constexpr Millionths kLargestNumber = kOne * 9'999'999'999'999'999'999U;

/// The multiples of `step` from `least` to `most`.
struct Numbers {
  Millionths least = -kLargestNumber;
  Millionths most = kLargestNumber;
  Millionths step = 1;
  bool has_fractions = true;  ///< Whether a point may be written.

  /// Whether one that can be written lies from `from` to `to`.
  bool has_any(Millionths from, Millionths to) const;
};

/// The start of one of some Numbers, read a byte at a time. It can always be finished.
class PartialNumber {
 public:
  explicit PartialNumber(const Numbers& numbers) : numbers_(&numbers) {}

  std::optional<PartialNumber> after(u8 byte) const;
  bool is_whole() const { return ends_in_digit_ && fits(magnitude_, magnitude_); }
  bool can_grow() const;

  auto operator<=>(const PartialNumber&) const = default;

 private:
  bool append(u8 byte);
  bool can_finish() const;
  bool fits(Millionths from, Millionths to) const;

  const Numbers* numbers_;
  Millionths magnitude_ = 0;
  Millionths place_ = kOne;  // What a unit of the last digit is worth.
  bool is_negative_ = false;
  bool has_point_ = false;
  bool ends_in_digit_ = false;
};

}  // namespace cryptogen::grammar
