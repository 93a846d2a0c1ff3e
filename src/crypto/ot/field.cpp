#include "crypto/ot/field.h"

#include <array>
#include <stdexcept>

#include "base/dispatch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "crypto/ot/field.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

// Highway 1.0 uses VPCLMULQDQ only in a target that needs much else.
#if HWY_TARGET == HWY_AVX3
HWY_PUSH_ATTRIBUTES(HWY_TARGET_STR ",vpclmulqdq")
#else
HWY_BEFORE_NAMESPACE();
#endif
namespace cryptogen::ot::HWY_NAMESPACE {

#if HWY_TARGET & (HWY_AVX2 | HWY_AVX3 | HWY_NEON)
namespace hn = hwy::HWY_NAMESPACE;

#if HWY_TARGET == HWY_AVX3
using Widest = hn::Vec512<u64>;
HWY_INLINE Widest lower(Widest a, Widest b) { return {_mm512_clmulepi64_epi128(a.raw, b.raw, 0)}; }
HWY_INLINE Widest upper(Widest a, Widest b) {
  return {_mm512_clmulepi64_epi128(a.raw, b.raw, 0x11)};
}
#else
using Widest = hn::Vec128<u64>;
#endif

using One = hn::Vec128<u64>;
HWY_INLINE One lower(One a, One b) { return hn::CLMulLower(a, b); }
HWY_INLINE One upper(One a, One b) { return hn::CLMulUpper(a, b); }

// Adds Karatsuba's three products for as many whole vectors as `a` has, and returns the rest of it.
template <class Vector>
HWY_INLINE std::span<const Block> add_products(std::span<const Block> a, const Block* b,
                                               std::array<Block, 3>& sums) {
  constexpr hn::DFromV<Vector> kTag;
  constexpr size_t kBlocks = sizeof(Vector) / sizeof(Block);
  std::array<Vector, 3> products{hn::Zero(kTag), hn::Zero(kTag), hn::Zero(kTag)};
  for (; a.size() >= kBlocks; a = a.subspan(kBlocks), b += kBlocks) {
    const Vector x = hn::LoadU(kTag, &a[0].lo);
    const Vector y = hn::LoadU(kTag, &b[0].lo);
    products[0] ^= lower(x, y);
    products[1] ^= lower(x ^ hn::Shuffle01(x), y ^ hn::Shuffle01(y));
    products[2] ^= upper(x, y);
  }
  for (size_t i = 0; i < sums.size(); ++i) {
    std::array<Block, kBlocks> blocks;
    hn::StoreU(products[i], kTag, &blocks[0].lo);
    for (const Block& block : blocks) sums[i] ^= block;
  }
  return a;
}

Block inner_product(std::span<const Block> a, const Block* b) {
  std::array<Block, 3> sums{};
  const std::span<const Block> rest = add_products<Widest>(a, b, sums);
  add_products<One>(rest, b + (a.size() - rest.size()), sums);

  constexpr hn::Full128<u64> kTag;
  One low = hn::Load(kTag, &sums[0].lo);
  const One high = hn::Load(kTag, &sums[2].lo);
  One middle = hn::Load(kTag, &sums[1].lo) ^ low ^ high;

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
#if HWY_TARGETS & HWY_AVX3
  const auto avx512 = __builtin_cpu_supports("vpclmulqdq") ? N_AVX3::inner_product : nullptr;
#else
  const std::nullptr_t avx512 = nullptr;
#endif
  return usable_kernels<FieldKernel>(portable_inner_product, avx512,
                                     CRYPTOGEN_ON_AVX2(inner_product),
                                     CRYPTOGEN_ON_NEON(inner_product));
}

Block inner_product(std::span<const Block> a, std::span<const Block> b) {
  if (a.size() != b.size()) throw std::logic_error("an inner product takes two spans of one size");
  static const FieldKernel kFastest = field_kernels().front();
  return kFastest.inner_product(a, b.data());
}

}  // namespace cryptogen::ot
#endif
