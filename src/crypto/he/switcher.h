#pragma once

#include <array>
#include <mutex>

#include "crypto/he/keys.h"
#include "crypto/he/plaintext_matrix.h"

// Hybrid key switching with one special prime: decompose a polynomial into its limbs, multiply by
// the key modulo q times that prime, and divide by it. The first and the last step are nearly all
// the work, so rotations of one ciphertext share the first, and a sum of rotations the last.

namespace cryptogen::he {

/// A polynomial's limbs, each centred and carried to every prime.
class Digits {
 public:
  Digits(const Context& context, const Poly& poly);

  /// One limb of each polynomial of the product with a key.
  void multiply(const CiphertextVector& key, size_t limb, std::span<u64> c0,
                std::span<u64> c1) const;

 private:
  const Context* context_;
  Poly operands_;  // each limb as MatrixProduct::weights
};

/// A switching key in the form that Digits multiplies by.
CiphertextVector as_vector(const Context& context, const SwitchingKey& key);

struct RotationKey {
  CiphertextVector key;
  std::vector<u32> permutation;  ///< from Encoder::rotation
};

/// (c0, c1) plus the digits times the key, permuted unless `permutation` is empty. c1 may be null.
/// The result's noise is that of the switch alone.
Ciphertext switch_key(const Context& context, const Digits& digits, const CiphertextVector& key,
                      const Poly& c0, const Poly* c1, std::span<const u32> permutation);

/// The same for a polynomial that serves one key.
Ciphertext switch_key(const Context& context, const Poly& poly, SwitchPrecision precision,
                      const CiphertextVector& key, const Poly& c0, const Poly* c1,
                      std::span<const u32> permutation);

/// A sum of rotated ciphertexts that has not been divided by the special prime yet.
class RotatedSum {
 public:
  explicit RotatedSum(const Context& context);

  /// Threads may call it at once.
  void add(const Ciphertext& term, const RotationKey& rotation);

  /// The sum, plus `unrotated`, which may be empty. The caller works the noise out.
  Ciphertext finish(const Ciphertext& unrotated);

 private:
  const Context* context_;
  std::array<Poly, 2> sum_;
  std::vector<std::mutex> limb_locks_;
};

}  // namespace cryptogen::he
