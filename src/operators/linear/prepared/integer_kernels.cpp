#include "operators/linear/prepared/integer_kernels.h"

#include <array>
#include <cstring>

#include "base/cpu.h"

#define HWY_DISABLED_TARGETS \
  (HWY_SSSE3 | HWY_SSE4 | HWY_AVX3_DL | HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV)
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "operators/linear/prepared/integer_kernels.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace cryptogen::linear::HWY_NAMESPACE {

#if HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_AVX2 || HWY_TARGET == HWY_NEON
namespace hn = hwy::HWY_NAMESPACE;

void multiply_tile(const i16* tile, std::span<const i16> limbs, u64* outputs) {
  constexpr hn::CappedTag<i32, kTileOutputs> kWide;
  constexpr hn::Repartition<i16, hn::CappedTag<i32, kTileOutputs>> kNarrow;
  constexpr size_t kLanes = hn::MaxLanes(kWide);
  constexpr size_t kVectors = kTileOutputs / kLanes;
  constexpr size_t kAhead = 1024;  // weights stream from memory

  // Highway spreads each sum over two vectors, of which some targets use only the first. After the
  // limbs' sums comes that of the top halves.
  hn::Vec<hn::CappedTag<i32, kTileOutputs>> sums[kVectors][kLimbs + 1][2];
  for (auto& vector : sums) {
    for (auto& limb : vector) limb[0] = limb[1] = hn::Zero(kWide);
  }
#pragma GCC unroll 2
  for (const i16 *x = limbs.data(), *end = x + limbs.size(); x != end; tile += 2 * kTileOutputs) {
    __builtin_prefetch(tile + kAhead);
#pragma GCC unroll 3
    for (size_t limb = 0; limb < kLimbs; ++limb, x += 2) {
      i32 both = 0;
      std::memcpy(&both, x, sizeof both);
      const auto inputs = hn::BitCast(kNarrow, hn::Set(kWide, both));
#pragma GCC unroll 4
      for (size_t v = 0; v < kVectors; ++v) {
        const auto weights = hn::LoadU(kNarrow, tile + 2 * v * kLanes);
        auto& [first, second] = sums[v][limb];
        if (limb > 0) {
          first = hn::ReorderWidenMulAccumulate(kWide, weights, inputs, first, second);
          continue;
        }
        auto rest = hn::Zero(kWide);
        const auto most =
            hn::ReorderWidenMulAccumulate(kWide, weights, inputs, hn::Zero(kWide), rest);
        const auto terms = hn::RearrangeToOddPlusEven(most, rest);
        first = hn::Add(first, terms);
        sums[v][kLimbs][0] = hn::Add(sums[v][kLimbs][0], hn::ShiftRight<kLimbBits>(terms));
      }
    }
  }

  std::array<std::array<i32, kTileOutputs>, kLimbs + 1> totals;
#pragma GCC unroll 4
  for (size_t limb = 0; limb <= kLimbs; ++limb) {
#pragma GCC unroll 4
    for (size_t v = 0; v < kVectors; ++v) {
      const auto& [first, second] = sums[v][limb];
      const bool is_in_order = limb == 0 || limb == kLimbs;
      hn::StoreU(is_in_order ? first : hn::RearrangeToOddPlusEven(first, second), kWide,
                 &totals[limb][v * kLanes]);
    }
  }
  for (size_t o = 0; o < kTileOutputs; ++o) {
    const auto total = [&](size_t limb) { return static_cast<u64>(totals[limb][o]); };
    const auto bottom_halves = static_cast<u32>(total(0) - (total(kLimbs) << kLimbBits));
    outputs[o] =
        bottom_halves + ((total(kLimbs) + total(1)) << kLimbBits) + (total(2) << 2 * kLimbBits);
  }
}
#endif

}  // namespace cryptogen::linear::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cryptogen::linear {
namespace {

void multiply_portably(const i16* tile, std::span<const i16> limbs, u64* outputs) {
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
  std::vector<IntegerKernel> found;
  for ([[maybe_unused]] const VectorTarget target : vector_targets()) {
#if HWY_TARGETS & HWY_AVX3
    if (target == VectorTarget::kAvx512) found.push_back({"AVX-512", N_AVX3::multiply_tile});
#endif
#if HWY_TARGETS & HWY_AVX2
    if (target == VectorTarget::kAvx2) found.push_back({"AVX2", N_AVX2::multiply_tile});
#endif
#if HWY_TARGETS & HWY_NEON
    if (target == VectorTarget::kNeon) found.push_back({"NEON", N_NEON::multiply_tile});
#endif
  }
  found.push_back({"portable", multiply_portably});
  return found;
}

}  // namespace cryptogen::linear
#endif
