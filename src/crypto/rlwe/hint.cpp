#include "crypto/rlwe/hint.h"

namespace cryptogen::rlwe {

RoundedPoly RoundedPoly::of(const Poly& poly) {
  RoundedPoly rounded{};
  for (size_t i = 0; i < kDegree; ++i) {
    u64 rest = top_bits(poly[i], kBits);
    rounded.low[i] = static_cast<i16>(rest);
    rest = (rest - static_cast<u64>(rounded.low[i])) >> 16;
    rounded.middle[i] = static_cast<i16>(rest);
    rest = (rest - static_cast<u64>(rounded.middle[i])) >> 16;
    i16& word = rounded.top[i % kQuarter];
    word = static_cast<i16>(static_cast<u64>(word) | (rest & 15) << 4 * (i / kQuarter));
  }
  return rounded;
}

u64 RoundedPoly::operator[](size_t i) const {
  const u64 nibble = static_cast<u64>(top[i % kQuarter]) >> 4 * (i / kQuarter);
  return (static_cast<u64>(low[i]) + (static_cast<u64>(middle[i]) << 16) + (nibble << 32)) &
         low_mask(kBits);
}

}  // namespace cryptogen::rlwe
