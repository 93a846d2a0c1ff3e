#pragma once

#include <compare>

#include "crypto/he/parameters.h"

namespace cryptogen::he {

/// A bound on a ciphertext's noise that follows from public facts alone: the expected square of a
/// coefficient, over the keys and the encryption's randomness, for the worst plaintexts.
///
/// Bounds add as variances do. That holds when the terms are uncorrelated, which they are if they
/// come from different encryptions or from different rotations of one. Switches by one key share
/// its errors, and are taken to be uncorrelated because their digits are centred and look uniform.
struct Noise {
  double variance = 0;

  Noise operator+(Noise other) const { return {variance + other.variance}; }
  Noise& operator+=(Noise other) { return *this = *this + other; }
  Noise operator*(size_t count) const { return {variance * static_cast<double>(count)}; }
  auto operator<=>(const Noise&) const = default;
};

/// A coarse key switch leaves the special prime out. That halves its work, and multiplies its noise
/// by that prime, so it is for results that no product follows.
enum class SwitchPrecision { kFine, kCoarse };

/// What each operation does to a noise bound.
class NoiseModel {
 public:
  explicit NoiseModel(const Parameters& parameters);

  /// A secret-key encryption.
  Noise fresh() const { return fresh_; }

  /// A fresh encryption of one party's shares, with the other's added.
  Noise upload() const { return fresh_ + rounding_; }

  /// What adding a plaintext adds: the rounding of q / p times it.
  Noise rounding() const { return rounding_; }

  /// What a rotation or a relinearisation adds.
  Noise key_switch(SwitchPrecision precision = SwitchPrecision::kFine) const {
    return precision == SwitchPrecision::kFine ? key_switch_ : coarse_switch_;
  }

  /// A public-key encryption of zero.
  Noise public_zero() const { return public_zero_; }

  /// After a product with any plaintext that has at most `terms` coefficients.
  Noise times_plaintext(Noise noise, size_t terms) const;

  /// After a product of two independently encrypted ciphertexts.
  Noise tensor(Noise left, Noise right) const;

 private:
  double degree_;
  double plain_squared_;
  Noise rounding_{0.25};
  Noise fresh_;
  Noise key_switch_;
  Noise coarse_switch_;
  Noise public_zero_;
};

}  // namespace cryptogen::he
