#include "crypto/rlwe/real_kernels.h"

#include "base/dispatch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "crypto/rlwe/real_kernels.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace cryptogen::rlwe::HWY_NAMESPACE {

#if HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_AVX2 || HWY_TARGET == HWY_NEON
namespace hn = hwy::HWY_NAMESPACE;

using Reals = hn::ScalableTag<double>;
constexpr size_t kRealLanes = hn::MaxLanes(Reals());

// One row's sums for two vectors of columns.
struct RowSums {
  hn::Vec<Reals> first, second;

  HWY_INLINE void add(double left, const double* right) {
    const auto factor = hn::Set(Reals(), left);
    first = hn::MulAdd(factor, hn::LoadU(Reals(), right), first);
    second = hn::MulAdd(factor, hn::LoadU(Reals(), right + kRealLanes), second);
  }

  HWY_INLINE void add_to(double* sums) const {
    hn::StoreU(hn::Add(first, hn::LoadU(Reals(), sums)), Reals(), sums);
    hn::StoreU(hn::Add(second, hn::LoadU(Reals(), sums + kRealLanes)), Reals(), sums + kRealLanes);
  }
};

// The sums are arguments and not an array, so that the compiler keeps them in registers.
template <class... Rows>
HWY_INLINE void multiply_rows(const double* left, const double* right, size_t terms, double* sums,
                              Rows... rows) {
  if constexpr (sizeof...(rows) < kBlockRows) {
    multiply_rows(left, right, terms, sums, rows..., RowSums{hn::Zero(Reals()), hn::Zero(Reals())});
  } else {
    // The columns come from the second-level cache, and the rows from beyond it.
    constexpr size_t kColumnsAhead = 8 * kBlockColumns;
    constexpr size_t kRowsAhead = 64 * kBlockRows;
#pragma GCC unroll 2
    for (size_t f = 0; f < terms; ++f, right += kBlockColumns) {
      __builtin_prefetch(right + kColumnsAhead);
      if (kRealLanes == 8) __builtin_prefetch(right + kColumnsAhead + kRealLanes);
      __builtin_prefetch(left + kRowsAhead);
      (rows.add(*left++, right), ...);
    }
    ((rows.add_to(sums), sums += kBlockColumns), ...);
  }
}

void multiply_block(const double* left, const double* right, size_t terms, double* sums) {
  for (size_t column = 0; column < kBlockColumns; column += 2 * kRealLanes) {
    multiply_rows(left, right + column, terms, sums + column);
  }
}
#endif

}  // namespace cryptogen::rlwe::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cryptogen::rlwe {
namespace {

void multiply_block_portably(const double* left, const double* right, size_t terms, double* sums) {
  for (size_t at = 0; at < kBlockSize; ++at) {
    double sum = 0;
    for (size_t f = 0; f < terms; ++f) {
      sum +=
          left[f * kBlockRows + at / kBlockColumns] * right[f * kBlockColumns + at % kBlockColumns];
    }
    sums[at] += sum;
  }
}

}  // namespace

std::vector<RealKernel> real_kernels() {
  return usable_kernels<RealKernel>(multiply_block_portably, CRYPTOGEN_ON_AVX512(multiply_block),
                                    CRYPTOGEN_ON_AVX2(multiply_block),
                                    CRYPTOGEN_ON_NEON(multiply_block));
}

}  // namespace cryptogen::rlwe
#endif
