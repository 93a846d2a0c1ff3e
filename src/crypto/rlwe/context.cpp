#include "crypto/rlwe/context.h"

#include <algorithm>

#include "base/bytes.h"
#include "base/hash.h"
#include "base/vectorise.h"
#include "crypto/he/sampling.h"

namespace cryptogen::rlwe {
namespace {

std::array<he::Modulus, 2> two_primes() {
  const u64 larger = he::Modulus::prime_below(u64{1} << he::kMaxPrimeBits, 2 * kDegree);
  return {he::Modulus(he::Modulus::prime_below(larger, 2 * kDegree)), he::Modulus(larger)};
}

he::Ntt ntt_modulo(const he::Kernels& kernels, he::Modulus prime) {
  return {kernels, prime, kDegree, prime.root_of_unity(2 * kDegree)};
}

// Signed numbers of 52 bits lie within 4 p of zero. There is no branch, since they may be secret.
CRYPTOGEN_VECTORISED void reduce(const u64* __restrict values, u64 p, u64* __restrict residues) {
  const auto less_if_over = [](u64 x, u64 m) { return x - m + (m & -((x - m) >> 63)); };
  for (size_t i = 0; i < kDegree; ++i) {
    residues[i] = less_if_over(less_if_over(less_if_over(values[i] + 4 * p, 4 * p), 2 * p), p);
  }
}

// Garner's form: adds to each residue the multiple of the first prime that is nearest to zero.
CRYPTOGEN_VECTORISED void add_multiples(u64* __restrict residues, const u64* __restrict multiples,
                                        u64 first, u64 second) {
  for (size_t i = 0; i < kDegree; ++i) {
    residues[i] += first * (multiples[i] - (second & -((second / 2 - multiples[i]) >> 63)));
  }
}

}  // namespace

Poly sample_ternary(Prg& prg) {
  Poly poly(kDegree);
  prg.fill_below(poly, 3);
  for (u64& value : poly) value -= 1;
  return poly;
}

Poly sample_error(Prg& prg) {
  Poly poly(kDegree);
  he::sample_binomial(poly, prg);
  for (u64& value : poly) value -= he::kErrorCoins / 2;
  return poly;
}

Poly public_polynomial(size_t j, size_t r) {
  constexpr std::string_view kLabel = "CryptoGen linear layers' public polynomial";
  const std::array<u64, 2> indices = {j, r};
  Poly poly(kDegree);
  Prg(digest_of({bytes_of(std::span(kLabel)), bytes_of(std::span(indices))})).fill(poly);
  for (u64& value : poly) value = static_cast<u64>(static_cast<i64>(value) >> (64 - kModulusBits));
  return poly;
}

Context::Context(const he::Kernels& kernels)
    : kernels_(&kernels),
      primes_(two_primes()),
      ntts_{ntt_modulo(kernels, primes_[0]), ntt_modulo(kernels, primes_[1])},
      inverse_(kernels.factor(primes_[1].value(), primes_[1].inverse(primes_[0].value()))) {}

Transformed Context::transform(const Poly& poly) const {
  Transformed result;
  for (size_t i = 0; i < result.size(); ++i) {
    result[i].resize(kDegree);
    reduce(poly.data(), primes_[i].value(), result[i].data());
    ntts_[i].forward(result[i]);
  }
  return result;
}

Poly Context::sum_of_products(std::span<const Term> terms) const {
  Transformed sum;
  std::vector<he::Term> residues_of(terms.size());
  for (size_t i = 0; i < sum.size(); ++i) {
    std::ranges::transform(terms, residues_of.begin(), [i](const Term& term) {
      return he::Term{(*term.left)[i].data(), (*term.right)[i].data()};
    });
    sum[i].resize(kDegree);
    kernels_->dot(primes_[i].value(), residues_of, nullptr, sum[i]);
    ntts_[i].inverse(sum[i]);
  }
  auto& [residues, multiples] = sum;
  const u64 second = primes_[1].value();
  kernels_->subtract(second, multiples.data(), residues.data(), multiples);
  kernels_->scale(second, multiples.data(), inverse_, nullptr, multiples);
  add_multiples(residues.data(), multiples.data(), primes_[0].value(), second);
  return std::move(residues);
}

std::vector<PublicVector> Context::public_vectors(size_t count) const {
  std::vector<PublicVector> all(count);
  for (size_t j = 0; j < count; ++j) {
    for (size_t r = 0; r < kSecretRank; ++r) all[j][r] = transform(public_polynomial(j, r));
  }
  return all;
}

}  // namespace cryptogen::rlwe
