#include "crypto/he/noise.h"

#include <cmath>

#include "crypto/he/sampling.h"

namespace cryptogen::he {
namespace {

// One key and one ciphertext scatter around the expectation by a few per cent. This keeps each
// measurement under the bound, and not only their mean.
constexpr double kMargin = 1.25;

constexpr double kUniformVariance = 1.0 / 12;
constexpr double kTernaryVariance = 2.0 / 3;

}  // namespace

NoiseModel::NoiseModel(const Parameters& parameters)
    : degree_(static_cast<double>(parameters.degree())),
      plain_squared_(std::pow(static_cast<double>(parameters.plain().value()), 2)),
      fresh_{kMargin * kErrorVariance + rounding_.variance},
      // u times the key's error, plus the new error times the secret.
      public_zero_{kMargin * 2 * degree_ * kTernaryVariance * kErrorVariance} {
  // Each digit times its key's error. A fine switch divides that by the special prime, and rounds.
  const auto square = [&](size_t i) { return std::pow(parameters.prime(i).value(), 2); };
  double digits = 0;
  for (size_t i = 0; i < parameters.limbs(); ++i) {
    digits += degree_ * kUniformVariance * square(i) * kErrorVariance;
  }
  const double division = kUniformVariance * (1 + degree_ * kTernaryVariance);
  coarse_switch_ = {kMargin * digits};
  key_switch_ = {kMargin * (digits / square(parameters.limbs()) + division)};
}

Noise NoiseModel::times_plaintext(Noise noise, size_t terms) const {
  return {noise.variance * static_cast<double>(terms) * plain_squared_ / 4};
}

Noise NoiseModel::tensor(Noise left, Noise right) const {
  return {left.variance * right.variance * degree_ * plain_squared_};
}

}  // namespace cryptogen::he
