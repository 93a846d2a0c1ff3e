#pragma once

#include <span>

#include "base/integers.h"

namespace cryptogen::ot {

/// 128 bits: an AES block, a pad, or one party's half of a correlated OT.
///
/// In a correlated OT (COT) the sender holds K and the receiver holds M = K ^ choice * delta, where
/// delta is the sender's secret and the same for every COT. The lowest bit of delta is 1 and that
/// of K is 0, so the lowest bit of M is the choice and needs no storage of its own.
struct alignas(16) Block {
  u64 lo;
  u64 hi;

  constexpr Block& operator^=(const Block& other) {
    lo ^= other.lo;
    hi ^= other.hi;
    return *this;
  }
  friend constexpr Block operator^(Block a, const Block& b) { return a ^= b; }
  bool operator==(const Block&) const = default;
};

/// Bit `index` of 128, as 0 or 1.
constexpr u64 bit_of(const Block& block, size_t index) {
  return ((index < 64 ? block.lo : block.hi) >> (index % 64)) & 1;
}

/// s(hi, lo) = (hi ^ lo, hi): linear, and both s(x) and s(x) ^ x are permutations. See Hash.
constexpr Block orthomorphism(const Block& x) { return {.lo = x.hi, .hi = x.hi ^ x.lo}; }

/// `block` if the bit is 1 and zero otherwise, without a branch on the bit.
constexpr Block times(u64 bit, const Block& block) { return {block.lo & -bit, block.hi & -bit}; }

/// The choice bit in the receiver's half of a COT.
constexpr u8 choice_of(const Block& cot) { return static_cast<u8>(cot.lo & 1); }

/// The number that the choices of up to 64 COTs spell, the lowest bit first.
constexpr u64 choices_of(std::span<const Block> cots) {
  u64 number = 0;
  for (size_t i = 0; i < cots.size(); ++i) number |= u64{choice_of(cots[i])} << i;
  return number;
}

}  // namespace cryptogen::ot
