#include "base/dispatch.h"
#include "crypto/rlwe/hint.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "crypto/rlwe/hint_kernels.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace cryptogen::rlwe::HWY_NAMESPACE {

#if HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_AVX2 || HWY_TARGET == HWY_NEON
namespace hn = hwy::HWY_NAMESPACE;

u64 dot(const Hint& hint, const i16* ternary) {
  constexpr hn::ScalableTag<i32> kWide;
  constexpr hn::ScalableTag<i16> kNarrow;
  constexpr size_t kLanes = hn::MaxLanes(kNarrow);
  constexpr size_t kBytesPerTurn = sizeof(RoundedPoly) / RoundedPoly::kQuarter * kLanes;

  // Highway spreads each sum over two vectors, of which some targets use only the first.
  hn::Vec<hn::ScalableTag<i32>> sums[3][2];
  for (auto& limb : sums) limb[0] = limb[1] = hn::Zero(kWide);
  const auto add = [&](size_t limb, auto values, auto factors) HWY_ATTR {
    auto& [first, second] = sums[limb];
    first = hn::ReorderWidenMulAccumulate(kWide, values, factors, first, second);
  };
  for (const RoundedPoly& poly : hint) {
    for (size_t i = 0; i < RoundedPoly::kQuarter; i += kLanes) {
      // Hints stream from memory. A group's first output would otherwise wait for all of its hint.
      const auto* const next =
          reinterpret_cast<const u8*>(&poly + kSecretRank) + kBytesPerTurn / kLanes * i;
#pragma GCC unroll 9
      for (size_t line = 0; line < kBytesPerTurn; line += 64) __builtin_prefetch(next + line, 0, 2);
      // The nibbles above the one that is wanted add only multiples of 2^36.
      auto nibbles = hn::Load(kNarrow, &poly.top[i]);
#pragma GCC unroll 4
      for (size_t quarter = 0; quarter < 4; ++quarter) {
        const size_t at = i + quarter * RoundedPoly::kQuarter;
        const auto factors = hn::LoadU(kNarrow, ternary + at);
        add(0, hn::Load(kNarrow, &poly.low[at]), factors);
        add(1, hn::Load(kNarrow, &poly.middle[at]), factors);
        add(2, nibbles, factors);
        nibbles = hn::ShiftRight<4>(nibbles);
      }
    }
    ternary += 2 * kDegree;
  }
  u64 sum = 0;
  for (size_t limb = 0; limb < 3; ++limb) {
    const i32 total = hn::GetLane(hn::SumOfLanes(kWide, hn::Add(sums[limb][0], sums[limb][1])));
    sum += static_cast<u64>(total) << 16 * limb;
  }
  return sum;
}
#endif

}  // namespace cryptogen::rlwe::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cryptogen::rlwe {
namespace {

u64 dot_portably(const Hint& hint, const i16* ternary) {
  u64 sum = 0;
  for (const RoundedPoly& poly : hint) {
    for (size_t i = 0; i < kDegree; ++i) sum += poly[i] * static_cast<u64>(ternary[i]);
    ternary += 2 * kDegree;
  }
  return sum;
}

}  // namespace

std::vector<HintKernel> hint_kernels() {
  return usable_kernels<HintKernel>(dot_portably, CRYPTOGEN_ON_AVX512(dot), CRYPTOGEN_ON_AVX2(dot),
                                    CRYPTOGEN_ON_NEON(dot));
}

}  // namespace cryptogen::rlwe
#endif
