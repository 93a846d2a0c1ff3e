#include "crypto/mpc/truncate.h"

#include <algorithm>

#include "base/memory.h"
#include "crypto/mpc/cross.h"

namespace cryptogen::mpc {
namespace {

// The client rounds down and the server up. The server's dropped bits are uniform, so they are the
// dither of a stochastic rounding. A negative `shift` adds fraction bits.
Shares shift_right(const Party& party, Shares x, int shift) {
  const Ring ring = Ring::power_of_two(std::min(x.ring.bits() - shift, 64));
  const u64 round_up = party.is_client() || shift < 0 ? 0 : low_mask(shift);
  transform_each(x.values, [mask = low_mask(ring.bits()), round_up, shift](u64 value) {
    return (shift < 0 ? value << -shift : (value + round_up) >> shift) & mask;
  });
  return {ring, x.fraction - shift, std::move(x.values)};
}

// Takes shares into a ring that their own does not contain.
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
  bool shifts() const { return !x_->ring.is_odd() && !to_.is_odd(); }

  Shares* x_;
  Ring to_;
  i64 offset_;
  u64 modulus_;
  Bits upper_;
  Buffer<u64> offers_;
};

void change_ring(Party& party, std::span<Shares> vectors, Ring to) {
  std::vector<Widening> widenings;
  widenings.reserve(vectors.size());
  std::vector<Crossing> crossings;
  for (Shares& x : vectors) {
    if (!x.ring.is_odd() && !to.is_odd() && to.bits() <= x.ring.bits()) {
      x = narrow(std::move(x), to.bits());
    } else {
      crossings.push_back(widenings.emplace_back(party, x, to).crossing(party));
    }
  }
  if (crossings.empty()) return;
  const std::vector<Words> both = cross(party, crossings);
  for (size_t k = 0; k < both.size(); ++k) widenings[k].finish(party, both[k]);
}

}  // namespace

Shares truncate(Party& party, Shares x, int fraction, Ring to) {
  const int shift = x.fraction - fraction;
  if (x.ring.is_odd()) {
    const int bits = to.is_odd() ? x.ring.bits() : std::min(to.bits() + shift, 64);
    change_ring(party, {&x, 1}, Ring::power_of_two(bits));
  }
  x = shift_right(party, std::move(x), shift);
  change_ring(party, {&x, 1}, to);
  return x;
}

std::vector<Shares> truncate(Party& party, std::vector<Shares> vectors, int fraction, Ring to) {
  for (Shares& x : vectors) {
    const int shift = x.fraction - fraction;
    x = shift_right(party, std::move(x), shift);
  }
  change_ring(party, vectors, to);
  return vectors;
}

}  // namespace cryptogen::mpc
