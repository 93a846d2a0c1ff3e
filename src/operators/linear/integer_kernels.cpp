#include "operators/linear/integer_kernels.h"

#include <array>
#include <cstring>

#include "base/dispatch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "operators/linear/integer_kernels.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace cryptogen::linear::HWY_NAMESPACE {

#if HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_AVX2 || HWY_TARGET == HWY_NEON
namespace hn = hwy::HWY_NAMESPACE;

using Wide = hn::CappedTag<i32, kTileOutputs>;
using Narrow = hn::Repartition<i16, Wide>;
constexpr size_t kLanes = hn::MaxLanes(Wide());

// The sums for as many outputs as a vector holds.
struct Sums {
  hn::Vec<Wide> low;
  hn::Vec<Wide> top_halves;  // of the terms of `low`
  hn::Vec<Wide> middle;
  hn::Vec<Wide> high;

  HWY_INLINE void add(const i16* weights, const i16* limbs) {
    const auto pairs = hn::LoadU(Narrow(), weights);
    const auto terms = [&](size_t limb) HWY_ATTR {
      i32 both = 0;
      std::memcpy(&both, limbs + limb_index(0, limb), sizeof both);
      auto rest = hn::Zero(Wide());
      const auto most = hn::ReorderWidenMulAccumulate(
          Wide(), pairs, hn::BitCast(Narrow(), hn::Set(Wide(), both)), hn::Zero(Wide()), rest);
      return hn::RearrangeToOddPlusEven(most, rest);
    };
    low = hn::Add(low, terms(0));
    top_halves = hn::Add(top_halves, hn::ShiftRight<kLimbBits>(terms(0)));
    middle = hn::Add(middle, terms(1));
    high = hn::Add(high, terms(2));
  }

  HWY_INLINE void store(u64* outputs) const {
    std::array<std::array<i32, kLanes>, kLimbs> digits;
    hn::StoreU(hn::Sub(low, hn::ShiftLeft<kLimbBits>(top_halves)), Wide(), digits[0].data());
    hn::StoreU(hn::Add(middle, top_halves), Wide(), digits[1].data());
    hn::StoreU(high, Wide(), digits[2].data());
    for (size_t o = 0; o < kLanes; ++o) {
      outputs[o] = 0;
      for (size_t limb = 0; limb < kLimbs; ++limb) {
        outputs[o] += u64{static_cast<u32>(digits[limb][o])} << kLimbBits * limb;
      }
    }
  }
};

// The sums are arguments and not an array, so that the compiler keeps them in registers.
template <class... Vectors>
HWY_INLINE void multiply_into(const i16* tile, std::span<const i16> limbs, UpcomingWeights upcoming,
                              u64* outputs, Vectors... sums) {
  if constexpr (sizeof...(sums) < kTileOutputs / kLanes) {
    const auto zero = hn::Zero(Wide());
    multiply_into(tile, limbs, upcoming, outputs, sums..., Sums{zero, zero, zero, zero});
  } else {
#pragma GCC unroll 2
    for (const i16 *x = limbs.data(), *end = x + limbs.size(); x != end; x += 2 * kLimbs) {
      __builtin_prefetch(upcoming.first, 0, 2);
      upcoming.first += upcoming.step;
      ((sums.add(tile, x), tile += 2 * kLanes), ...);
    }
    ((sums.store(outputs), outputs += kLanes), ...);
  }
}

void multiply_tile(const i16* tile, std::span<const i16> limbs, UpcomingWeights upcoming,
                   u64* outputs) {
  multiply_into(tile, limbs, upcoming, outputs);
}
#endif

}  // namespace cryptogen::linear::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cryptogen::linear {
namespace {

void multiply_portably(const i16* tile, std::span<const i16> limbs, UpcomingWeights /*upcoming*/,
                       u64* outputs) {
  std::array<u64, kTileOutputs> sums{};
  for (size_t input = 0; input < limbs.size() / kLimbs; ++input) {
    u64 x = 0;
    for (size_t limb = 0; limb < kLimbs; ++limb) {
      x += static_cast<u64>(limbs[limb_index(input, limb)]) << kLimbBits * limb;
    }
    for (size_t o = 0; o < kTileOutputs; ++o) {
      sums[o] += x * static_cast<u64>(tile[tile_index(input, o)]);
    }
  }
  std::memcpy(outputs, sums.data(), sizeof sums);
}

}  // namespace

void split_into_limbs(std::span<const u64> shares, std::span<i16> limbs) {
  for (size_t input = 0; input < shares.size(); ++input) {
    // Adding half of each limb's range carries just where that limb is taken as negative.
    const u64 digits = (shares[input] + 0x8000'8000) ^ 0x8000'8000;
    for (size_t limb = 0; limb < kLimbs; ++limb) {
      limbs[limb_index(input, limb)] = static_cast<i16>(digits >> kLimbBits * limb);
    }
  }
}

std::vector<IntegerKernel> integer_kernels() {
  return usable_kernels<IntegerKernel>(multiply_portably, CRYPTOGEN_ON_AVX512(multiply_tile),
                                       CRYPTOGEN_ON_AVX2(multiply_tile),
                                       CRYPTOGEN_ON_NEON(multiply_tile));
}

}  // namespace cryptogen::linear
#endif
