#pragma once

#include <array>

#include "base/prg.h"
#include "base/secret.h"
#include "crypto/he/ntt.h"

// Module LWE in coefficients, modulo X^N + 1 and q = 2^52. There is no gap between the message and
// the noise: the noise lies in the message's lowest bits, as a rounding error would.

namespace cryptogen::rlwe {

constexpr size_t kDegree = 512;
constexpr int kModulusBits = 52;

/// Security: how many polynomials a secret has. With ternary coefficients and errors of deviation
/// 3.2, 2,048 of them allow 53 bits of q at 128-bit security (Bossuat et al., "Security Guidelines
/// for Implementing Homomorphic Encryption", 2024). That is enough for the server's u. The client's
/// s has 512 more, since a server that cheats can make the counts carry 768 bits of it, as of BFV's
/// key.
constexpr size_t kBlindRank = 4;
constexpr size_t kSecretRank = 5;

/// Shares live modulo 2^48. Four bits under q, an encryption's error is a fifth of a unit.
constexpr int kShareBits = 48;

/// N coefficients modulo 2^64, of which q keeps the low 52 bits.
using Poly = SecretBuffer<u64>;

/// A polynomial over the integers, as its NTTs modulo two primes of 50 bits.
using Transformed = std::array<SecretBuffer<u64>, 2>;

/// The top `bits` bits of a coefficient modulo q, rounded to nearest. Ties go to even, because any
/// bias would add up over the zeros of a one-hot vector.
constexpr u64 top_bits(u64 coefficient, int bits) {
  const int dropped = kModulusBits - bits;
  return (coefficient + low_mask(dropped - 1) + (coefficient >> dropped & 1)) >> dropped &
         low_mask(bits);
}

/// Coefficients uniform in {-1, 0, 1}, and centred binomial ones as in BFV.
Poly sample_ternary(Prg& prg);
Poly sample_error(Prg& prg);

/// The coefficients of entry r of the vector a_j, nearest to zero. They are hashed from a fixed
/// label, j and r, so that no party chooses them.
Poly public_polynomial(size_t j, size_t r);

/// One polynomial for each of the secret's.
using PublicVector = std::array<Transformed, kSecretRank>;

/// Exact products of polynomials. q has no NTT of its own, so they are taken over the integers.
/// It never changes, so threads may share it.
class Context {
 public:
  explicit Context(const he::Kernels& kernels = he::Kernels::best());

  /// For signed coefficients of up to 52 bits.
  Transformed transform(const Poly& poly) const;

  struct Term {
    const Transformed* left;
    const Transformed* right;
  };

  /// Its coefficients must stay under 2^98 in magnitude.
  Poly sum_of_products(std::span<const Term> terms) const;

  /// a_0 to a_(count - 1).
  std::vector<PublicVector> public_vectors(size_t count) const;

 private:
  const he::Kernels* kernels_;
  std::array<he::Modulus, 2> primes_;  // the smaller first
  std::array<he::Ntt, 2> ntts_;
  he::Factor inverse_;  // of the first prime, modulo the second
};

}  // namespace cryptogen::rlwe
