#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "base/integers.h"

// Products of 48-bit shares and 16-bit weights, modulo 2^48, from 16-bit multiply-adds.
//
// A share is x0 + 2^16 x1 + 2^32 x2. The sums for x1 and x2 may wrap at 32 bits, since what they
// lose lies above bit 48. That for x0 wraps too, and a second sum of its terms' top halves tells
// how often.

namespace cryptogen::linear {

/// A tile of a matrix has all the inputs, and this many outputs.
constexpr size_t kTileOutputs = 16;

constexpr int kProductBits = 48;
constexpr size_t kLimbs = 3;
constexpr size_t kLimbBits = 16;

/// Up to this many, the bottom halves of the terms for x0 add up to under 2^32.
constexpr size_t kMostInputs = size_t{1} << 17;

/// Neighbouring inputs lie side by side, since one multiply-add takes both.
constexpr size_t tile_index(size_t input, size_t output) {
  return (input / 2 * kTileOutputs + output) * 2 + input % 2;
}
constexpr size_t limb_index(size_t input, size_t limb) {
  return (input / 2 * kLimbs + limb) * 2 + input % 2;
}

void split_into_limbs(std::span<const u64> shares, std::span<i16> limbs);

/// Weights stream from memory. A kernel fetches these as it goes, `step` of them for two inputs.
struct UpcomingWeights {
  const i16* first;
  size_t step;
};

struct IntegerKernel {
  std::string_view name;

  /// Writes a tile's outputs, right in their low 48 bits. There are a multiple of 8 inputs, up to
  /// kMostInputs, and no weight is -2^15.
  void (*multiply)(const i16* tile, std::span<const i16> limbs, UpcomingWeights upcoming,
                   u64* outputs);
};

/// Every target that this processor can run, the fastest first.
std::vector<IntegerKernel> integer_kernels();

}  // namespace cryptogen::linear
