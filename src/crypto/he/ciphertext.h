#pragma once

#include "crypto/he/noise.h"
#include "crypto/he/poly.h"

namespace cryptogen::he {

/// c0 + c1 s = (q / p) m + e modulo q, with a bound on e.
struct Ciphertext {
  Poly c0, c1;
  Noise noise;

  /// The equation holds only for the coefficients at multiples of this. It is for the Sanitiser.
  size_t stride = 1;

  /// An empty ciphertext is the start of a sum.
  bool empty() const { return c0.limbs() == 0; }
};

}  // namespace cryptogen::he
