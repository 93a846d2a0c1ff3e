#include "crypto/mpc/truncate.h"

#include <algorithm>

#include "base/memory.h"
#include "crypto/mpc/cross.h"

namespace cryptogen::mpc {
namespace {

// The client rounds down and the server up. The server's dropped bits are uniform, so they are the
// dither of a stochastic rounding. Only those far under a prepared layer's own error may be zero.
// A negative `shift` adds fraction bits.
Shares shift_right(const Party& party, Shares x, int shift) {
  const Ring ring = Ring::power_of_two(std::min(x.ring.bits() - shift, 64));
  const u64 round_up = party.is_client() || shift < 0 ? 0 : low_mask(shift);
  transform_each(x.values, [mask = low_mask(ring.bits()), round_up, shift](u64 value) {
    return (shift < 0 ? value << -shift : (value + round_up) >> shift) & mask;
  });
  return {ring, x.fraction - shift, std::move(x.values)};
}

// Multiplies the numbers by the ratio of the two moduli, of which one is odd and the other a power
// of two. It rounds as `shift_right` does.
void scale_into(const Party& party, Shares& x, Ring to) {
  // The ratio, with `shift` fraction bits. It is exact for a power of two, and else has 64 bits.
  const int shift = x.ring.bits() + (to.is_odd() ? 0 : 63 - to.bits());
  const auto ratio = static_cast<u64>((to.modulus() << shift) / x.ring.modulus());
  const u128 round_up = party.is_client() ? 0 : (u128{1} << shift) - 1;
  const auto modulus = static_cast<u64>(to.modulus());
  transform_each(x.values, [=](u64 value) {
    const auto scaled = static_cast<u64>((u128{value} * ratio + round_up) >> shift);
    return scaled == modulus ? 0 : scaled;
  });
  x.ring = to;
}

bool is_entered_by_scaling(Ring ring) {
  const u128 power = u128{1} << ring.bits();
  return ring.is_odd() && power - ring.modulus() < power >> 16;
}

// Takes shares from a power-of-two ring into one that it does not contain.
class Widening {
 public:
  // 1. Move the numbers into the lower half of the ring. The shares then add up past the modulus
  //    just when at least one of them lies in the upper half.
  Widening(const Party& party, Shares& x, Ring to)
      : x_(&x),
        to_(to),
        offset_(static_cast<i64>(x.ring.modulus() / 4)),
        modulus_(static_cast<u64>(x.ring.modulus() % to.modulus())),
        upper_(x.size()) {
    party.add_constant(x, offset_);
    for_each_index(x.size(), [from = x.ring, values = x.values.data(), upper = upper_.data()](
                                 size_t i) { upper[i] = from.in_upper_half(values[i]) ? 1 : 0; });
  }

  // 2. OR = u + v - u v, times the modulus.
  Crossing crossing(const Party& party) {
    const Ring ring = shifts() ? Ring::power_of_two(to_.bits() - x_->ring.bits()) : to_;
    if (party.is_client()) return {ring, upper_, {}};
    offers_.resize(upper_.size());
    for_each_index(upper_.size(),
                   [unit = shifts() ? 1 : modulus_, upper = upper_.data(),
                    offers = offers_.data()](size_t i) { offers[i] = upper[i] * unit; });
    return {ring, {}, offers_};
  }

  // 3. Take the wrap and the offset off again.
  void finish(const Party& party, const Words& both) const {
    const Ring to = to_;
    const u64 unit = shifts() ? modulus_ : 1;
    const bool reduces = x_->ring.modulus() > to.modulus();
    for_each_index(both.size(), [to, unit, reduces, modulus = modulus_, upper = upper_.data(),
                                 ands = both.data(), values = x_->values.data()](size_t i) {
      const u64 wrap = to.subtract(upper[i] * modulus, ands[i] * unit);
      values[i] = to.subtract(reduces ? to.reduce(values[i]) : values[i], wrap);
    });
    x_->ring = to;
    party.add_constant(*x_, -offset_);
  }

 private:
  // Between powers of two the modulus is a shift, which need not travel.
  bool shifts() const { return !to_.is_odd(); }

  Shares* x_;
  Ring to_;
  i64 offset_;
  u64 modulus_;
  Bits upper_;
  Buffer<u64> offers_;
};

// Rounds x, and returns the ring that it must reach next. That is the last one, unless a scaling is
// to follow. The scaling then rounds, so x keeps what fraction bits there is room for.
Ring round_locally(const Party& party, Truncation& task) {
  Shares& x = task.x;
  const bool is_scaled = is_entered_by_scaling(task.to);
  const int kept = is_scaled ? std::clamp(x.fraction - task.fraction, 0, 64 - task.to.bits()) : 0;
  if (x.ring.is_odd()) {
    const int dropped = std::max(x.fraction - task.fraction - kept, 0);
    scale_into(party, x, Ring::power_of_two(x.ring.bits() - dropped));
    x.fraction -= dropped;
  }
  if (const int shift = x.fraction - task.fraction - kept; shift != 0) {
    x = shift_right(party, std::move(x), shift);
  }
  return is_scaled ? Ring::power_of_two(task.to.bits() + kept) : task.to;
}

}  // namespace

Shares truncate(Party& party, Shares x, int fraction, Ring to) {
  std::vector<Truncation> one;
  one.push_back({std::move(x), fraction, to});
  return std::move(truncate(party, std::move(one)).front());
}

Shares truncate_around(Party& party, Shares x, i64 middle, int fraction, Ring to) {
  const int shift = x.fraction - fraction;
  party.add_constant(x, -middle);
  x = truncate(party, std::move(x), fraction, to);
  party.add_constant(x, middle >> shift);
  return x;
}

std::vector<Shares> truncate(Party& party, std::vector<Truncation> all) {
  std::vector<Widening> widenings;
  widenings.reserve(all.size());
  std::vector<Crossing> crossings;
  for (Truncation& task : all) {
    const Ring next = round_locally(party, task);
    if (!next.is_odd() && next.bits() <= task.x.ring.bits()) {
      task.x = narrow(std::move(task.x), next.bits());
    } else {
      crossings.push_back(widenings.emplace_back(party, task.x, next).crossing(party));
    }
  }
  if (!crossings.empty()) {
    const std::vector<Words> both = cross(party, crossings);
    for (size_t k = 0; k < both.size(); ++k) widenings[k].finish(party, both[k]);
  }

  std::vector<Shares> results;
  for (Truncation& task : all) {
    if (task.x.ring != task.to) scale_into(party, task.x, task.to);
    task.x.fraction = task.fraction;
    results.push_back(std::move(task.x));
  }
  return results;
}

}  // namespace cryptogen::mpc
