#pragma once

#include <span>

// The passes over arrays that a compiler may not vectorise by itself.

namespace cryptogen {

/// Replaces each value by its exponential, to within one unit in the last place. Values are clamped
/// to [-60, 60] first, because denormal results would slow later products down a hundredfold.
void exponentiate(std::span<float> values);

/// In double precision.
double sum_of(std::span<const float> values);

/// `values` is not empty.
float largest_of(std::span<const float> values);

}  // namespace cryptogen
