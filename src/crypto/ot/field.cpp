#include "crypto/ot/field.h"

#include <stdexcept>

#include "base/cpu.h"

#define HWY_DISABLED_TARGETS                                                          \
  (HWY_SSSE3 | HWY_SSE4 | HWY_AVX3 | HWY_AVX3_DL | HWY_SVE | HWY_SVE2 | HWY_SVE_256 | \
   HWY_SVE2_128 | HWY_RVV)
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "crypto/ot/field.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace cryptogen::ot::HWY_NAMESPACE {

#if HWY_TARGET == HWY_AVX2 || HWY_TARGET == HWY_NEON
namespace hn = hwy::HWY_NAMESPACE;

Block inner_product(std::span<const Block> a, const Block* b) {
  constexpr hn::Full128<u64> kTag;
  // Karatsuba's three products are summed apart, and reduced once.
  auto low = hn::Zero(kTag);
  auto middle = low;
  auto high = low;
  for (size_t i = 0; i < a.size(); ++i) {
    const auto x = hn::Load(kTag, &a[i].lo);
    const auto y = hn::Load(kTag, &b[i].lo);
    low = hn::Xor(low, hn::CLMulLower(x, y));
    high = hn::Xor(high, hn::CLMulUpper(x, y));
    middle =
        hn::Xor(middle, hn::CLMulLower(hn::Xor(x, hn::Shuffle01(x)), hn::Xor(y, hn::Shuffle01(y))));
  }
  middle = hn::Xor(middle, hn::Xor(low, high));

  // The sum is low + middle X^64 + high X^128. Fold its top 64 bits down, twice.
  const auto x_to_128 = hn::Set(kTag, 0x87);
  middle =
      hn::Xor(middle, hn::Xor(hn::ShiftLeftLanes<1>(kTag, high), hn::CLMulUpper(high, x_to_128)));
  low =
      hn::Xor(low, hn::Xor(hn::ShiftLeftLanes<1>(kTag, middle), hn::CLMulUpper(middle, x_to_128)));
  Block sum;
  hn::Store(low, kTag, &sum.lo);
  return sum;
}
#endif

}  // namespace cryptogen::ot::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cryptogen::ot {
namespace {

// Horner's rule over the bits of the second factors.
Block portable_inner_product(std::span<const Block> a, const Block* b) {
  Block sum{};
  for (size_t bit = 128; bit-- > 0;) {
    sum = Block{sum.lo << 1, sum.hi << 1 | sum.lo >> 63} ^ times(sum.hi >> 63, {0x87, 0});
    for (size_t i = 0; i < a.size(); ++i) sum ^= times(bit_of(b[i], bit), a[i]);
  }
  return sum;
}

}  // namespace

std::vector<FieldKernel> field_kernels() {
  std::vector<FieldKernel> found;
  for ([[maybe_unused]] const VectorTarget target : vector_targets()) {
#if HWY_TARGETS & HWY_AVX2
    if (target == VectorTarget::kAvx2) found.push_back({"AVX2", N_AVX2::inner_product});
#endif
#if HWY_TARGETS & HWY_NEON
    if (target == VectorTarget::kNeon) found.push_back({"NEON", N_NEON::inner_product});
#endif
  }
  found.push_back({"portable", portable_inner_product});
  return found;
}

Block inner_product(std::span<const Block> a, std::span<const Block> b) {
  if (a.size() != b.size()) throw std::logic_error("an inner product takes two spans of one size");
  static const FieldKernel kFastest = field_kernels().front();
  return kFastest.inner_product(a, b.data());
}

}  // namespace cryptogen::ot
#endif
