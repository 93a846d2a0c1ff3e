#pragma once

#include <utility>
#include <vector>

#include "crypto/he/ciphertext.h"
#include "crypto/he/context.h"

namespace cryptogen::he {

/// Two ciphertexts to multiply slot by slot. One's message went through Context::prescale.
using Factors = std::pair<const Ciphertext*, const Ciphertext*>;

/// A sum of ciphertext products that has not been relinearised yet.
struct Tensor {
  Poly c0, c1, c2;
  Noise noise;
};

/// The sum of each list's products. A ciphertext is read from memory once, however many products it
/// is in, so sums that share factors are best made together.
///
/// A product at depth one needs no larger modulus. If the prescaled factor has phase
/// (q / p) m' + e', then p times it has the small phase p e', which is -q m' modulo p: the message
/// before prescaling. Times the other's phase (q / p) m + e, that is an encryption of the product
/// with noise p e e'.
std::vector<Tensor> tensor_sums(const Context& context, std::span<const std::vector<Factors>> sums);

}  // namespace cryptogen::he
