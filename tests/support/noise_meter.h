#pragma once

#include <cmath>
#include <vector>

#include "crypto/he/ciphertext.h"
#include "crypto/he/secret_key.h"

namespace cryptogen::test {

/// A ciphertext's message and noise, as the holder of the secret key sees them modulo all of q.
struct Opened {
  he::Slots slots;
  std::vector<double> noise;

  double variance(size_t stride = 1) const {
    double sum = 0;
    for (size_t j = 0; j < noise.size(); j += stride) sum += noise[j] * noise[j];
    return sum / static_cast<double>(noise.size()) * static_cast<double>(stride);
  }
};

/// Decrypts in plain integer arithmetic, independently of the product's own decryption:
/// p times the phase is q m + p e, so modulo q it is p e, and that is -q m modulo p.
inline Opened open(const he::Context& context, const he::SecretKey& key, const he::Ciphertext& ct) {
  he::Poly phase = context.multiply(ct.c1, key.secret());
  context.add(phase, ct.c0);
  context.from_ntt(phase);

  const he::Parameters& parameters = context.parameters();
  const he::Modulus& p = parameters.plain();
  const size_t limbs = context.limbs();
  std::vector<u64> inverses(limbs * limbs);
  u64 q_mod_p = 1;
  for (size_t i = 0; i < limbs; ++i) {
    q_mod_p = p.multiply(q_mod_p, context.prime(i));
    for (size_t k = 0; k < i; ++k) {
      inverses[i * limbs + k] = parameters.prime(i).inverse(context.prime(k));
    }
  }
  const u64 unscale = p.inverse(p.negate(q_mod_p));

  Opened opened;
  Buffer<u64> coefficients(context.slots());
  std::vector<i64> digits(limbs);
  for (size_t j = 0; j < context.slots(); ++j) {
    // Garner's mixed radix with centred digits gives the centred value.
    for (size_t i = 0; i < limbs; ++i) {
      const he::Modulus& q = parameters.prime(i);
      u64 x = q.multiply(phase[i][j], p.value());
      for (size_t k = 0; k < i; ++k) {
        x = q.multiply(q.add(x, q.from_signed(-digits[k])), inverses[i * limbs + k]);
      }
      digits[i] = q.centred(x);
    }
    double value = 0;
    u64 residue = 0;
    for (size_t i = limbs; i-- > 0;) {
      value = value * static_cast<double>(context.prime(i)) + static_cast<double>(digits[i]);
      residue = p.add(p.multiply(residue, context.prime(i)),
                      p.from_signed(digits[i] % static_cast<i64>(p.value())));
    }
    opened.noise.push_back(value / static_cast<double>(p.value()));
    coefficients[j] = p.multiply(residue, unscale);
  }
  opened.slots = context.encoder().decode(std::move(coefficients));
  return opened;
}

}  // namespace cryptogen::test
