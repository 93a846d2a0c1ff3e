#include "crypto/rlwe/errors.h"

#include <cmath>

#include "crypto/he/sampling.h"
#include "crypto/rlwe/convolutions.h"
#include "crypto/rlwe/hint.h"

namespace cryptogen::rlwe {
namespace {

// Units of a coefficient modulo q in one of a share.
constexpr double kShareUnit = 1 << (kModulusBits - kShareBits);

// A fresh error, and then the rounding to so many top bits.
ErrorSize rounded_error(int bits) {
  const double step = std::ldexp(1.0, kModulusBits - bits);
  return {.deviation = std::sqrt(he::kErrorVariance + (step * step + 2) / 12) / kShareUnit,
          .bound = (he::kErrorCoins + step) / 2 / kShareUnit};
}

}  // namespace

ErrorSize mask_error() { return rounded_error(kShareBits); }

ErrorSize hint_error() {
  // For a fixed hint, the first term is a linear form in the coefficients of s. Those are
  // independent, and sub-Gaussian with their own variance. 2 exp(-t^2 / 2) is under 2^-78.
  constexpr double kTail = 10.5;
  constexpr double kSecret = kSecretRank * kDegree * 2.0 / 3;
  constexpr double kBlind = kBlindRank * kDegree;
  const ErrorSize each = rounded_error(RoundedPoly::kBits);
  return {.deviation = std::hypot(std::sqrt(kSecret) * each.deviation,
                                  std::sqrt(kBlind * 2 / 3) * mask_error().deviation),
          .bound = kTail * std::sqrt(kSecret) * each.bound + kBlind * mask_error().bound +
                   std::sqrt(kBlind) * chunk_error().bound};
}

// The words of a message are uniform.
ErrorSize chunk_error() {
  const double deviation = std::ldexp(1 / std::sqrt(12.0), kShareBits - Convolutions::kPrecision);
  return {.deviation = deviation, .bound = 64 * deviation};
}

}  // namespace cryptogen::rlwe
