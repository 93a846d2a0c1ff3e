#pragma once

// For a kernel that Highway compiles once for each VectorTarget. It comes before Highway's headers.

#include <type_traits>
#include <vector>

#include "base/cpu.h"

// The kernels need a fused multiply-add, and vectors whose size the compiler knows.
#define HWY_DISABLED_TARGETS \
  (HWY_SSSE3 | HWY_SSE4 | HWY_AVX3_DL | HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV)
#include <hwy/detect_targets.h>

// Each names a function in one target's namespace, or is null if this build lacks that target.
#if HWY_TARGETS & HWY_AVX3
#define CRYPTOGEN_ON_AVX512(function) N_AVX3::function
#else
#define CRYPTOGEN_ON_AVX512(function) nullptr
#endif
#if HWY_TARGETS & HWY_AVX2
#define CRYPTOGEN_ON_AVX2(function) N_AVX2::function
#else
#define CRYPTOGEN_ON_AVX2(function) nullptr
#endif
#if HWY_TARGETS & HWY_NEON
#define CRYPTOGEN_ON_NEON(function) N_NEON::function
#else
#define CRYPTOGEN_ON_NEON(function) nullptr
#endif

namespace cryptogen {

/// Those that this processor can run, the widest first. A Kernel is a name and a function.
template <class Kernel, class Function>
std::vector<Kernel> usable_kernels(Function* portable, std::type_identity_t<Function*> avx512,
                                   std::type_identity_t<Function*> avx2,
                                   std::type_identity_t<Function*> neon) {
  std::vector<Kernel> found;
  if (avx512 != nullptr && can_use(VectorTarget::kAvx512)) found.push_back({"AVX-512", avx512});
  if (avx2 != nullptr && can_use(VectorTarget::kAvx2)) found.push_back({"AVX2", avx2});
  if (neon != nullptr && can_use(VectorTarget::kNeon)) found.push_back({"NEON", neon});
  found.push_back({"portable", portable});
  return found;
}

}  // namespace cryptogen
