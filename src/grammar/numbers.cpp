#include "grammar/numbers.h"

#include <algorithm>
#include <numeric>
#include <string_view>
#include <utility>

namespace cryptogen::grammar {
namespace {

bool has_multiple(Millionths step, Millionths from, Millionths to) {
  const Millionths excess = (to % step + step) % step;
  return to - excess >= from;
}

}  // namespace

bool Numbers::has_any(Millionths from, Millionths to) const {
  from = std::max(from, least);
  to = std::min(to, most);
  const Millionths whole_step = step / std::gcd(static_cast<i64>(step % kOne), i64{kOne}) * kOne;
  return has_multiple(whole_step, from, to) ||
         (has_fractions &&
          has_multiple(step, std::max(from, -kExactBelow), std::min(to, kExactBelow)));
}

std::optional<PartialNumber> PartialNumber::after(u8 byte) const {
  PartialNumber next = *this;
  return next.append(byte) && next.can_finish() ? std::optional(next) : std::nullopt;
}

bool PartialNumber::can_grow() const {
  return std::ranges::any_of(std::string_view("0123456789.-"), [this](char byte) {
    return after(static_cast<u8>(byte)).has_value();
  });
}

// Returns whether JSON's syntax and the limits on digits allow the byte.
bool PartialNumber::append(u8 byte) {
  const bool follows_digit = std::exchange(ends_in_digit_, byte >= '0' && byte <= '9');
  if (byte == '-') return !follows_digit && !has_point_ && !std::exchange(is_negative_, true);
  if (byte == '.') {
    return follows_digit && numbers_->has_fractions && magnitude_ < kExactBelow &&
           !std::exchange(has_point_, true);
  }
  if (!ends_in_digit_) return false;
  if (has_point_) {
    place_ /= 10;
    magnitude_ += (byte - '0') * place_;
    return place_ > 0;
  }
  const bool follows_leading_zero = follows_digit && magnitude_ == 0;
  magnitude_ = magnitude_ * 10 + (byte - '0') * kOne;
  return !follows_leading_zero;
}

bool PartialNumber::can_finish() const {
  if (!has_point_ && !ends_in_digit_) return fits(0, kLargestNumber);
  if (has_point_ || magnitude_ == 0) return fits(magnitude_, magnitude_ + place_ - 1);
  // "12" starts the numbers in [12, 13), in [120, 130), and so on.
  for (Millionths scale = 1; magnitude_ * scale <= kLargestNumber; scale *= 10) {
    if (fits(magnitude_ * scale, (magnitude_ + kOne) * scale - 1)) return true;
  }
  return false;
}

// Whether a number of this sign has a magnitude from `from` to `to`. There is no negative zero.
bool PartialNumber::fits(Millionths from, Millionths to) const {
  return is_negative_ ? numbers_->has_any(-to, -std::max<Millionths>(from, 1))
                      : numbers_->has_any(from, to);
}

}  // namespace cryptogen::grammar
