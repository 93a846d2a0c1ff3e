#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "crypto/ot/block.h"

// GF(2^128), modulo X^128 + X^7 + X^2 + X + 1. Bit j of a Block is the coefficient of X^j.

namespace cryptogen::ot {

/// The sum of a[i] b[i], for two spans of one size. Its time does not depend on their values.
Block inner_product(std::span<const Block> a, std::span<const Block> b);

inline Block multiply(const Block& a, const Block& b) { return inner_product({&a, 1}, {&b, 1}); }

/// `inner_product` on one instruction set. All kernels give the same results.
struct FieldKernel {
  std::string_view name;
  Block (*inner_product)(std::span<const Block> a, const Block* b);
};

/// Those that this machine can run, the fastest first. The last runs anywhere.
std::vector<FieldKernel> field_kernels();

}  // namespace cryptogen::ot
