#include "crypto/rlwe/fresh_secret.h"

#include <algorithm>

#include "crypto/rlwe/convolutions.h"

namespace cryptogen::rlwe {

std::pair<FreshSecret, SecretBuffer<u64>> FreshSecret::draw(const Context& context,
                                                            std::span<const PublicVector> a,
                                                            Prg& prg) {
  FreshSecret secret;
  secret.reversed_.assign((2 * kSecretRank + 1) * kDegree, 0);
  std::array<Transformed, kSecretRank> transformed;
  for (size_t r = 0; r < kSecretRank; ++r) {
    const Poly s = sample_ternary(prg);
    transformed[r] = context.transform(s);
    for (size_t d = 0; d < kDegree; ++d) {
      secret.reversed_[(2 * r + 1) * kDegree - d] = static_cast<i16>(s[d]);
      secret.reversed_[(2 * r + 2) * kDegree - d] = static_cast<i16>(-s[d]);
    }
  }

  SecretBuffer<u64> masks(a.size() * kDegree);
  for (size_t j = 0; j < a.size(); ++j) {
    std::array<Context::Term, kSecretRank> terms{};
    for (size_t r = 0; r < kSecretRank; ++r) terms[r] = {&a[j][r], &transformed[r]};
    const Poly product = context.sum_of_products(terms);
    const Poly error = sample_error(prg);
    for (size_t i = 0; i < kDegree; ++i) {
      masks[j * kDegree + i] = error[i] - product[i];
    }
  }
  return {std::move(secret), std::move(masks)};
}

// With Y = X^k, those coefficients are the sum over r and f < k of two polynomials in Y: the hint's
// with its coefficients d k + f, and the secret's with its coefficients d k - f.
void FreshSecret::share_all(std::span<const FreshSecret> secrets, std::span<const Hint> hints,
                            size_t group, size_t outputs, std::span<u64> shares) {
  // A sum has under 2^12 ternary factors, so its deviation is under 2^6 times the hint's size.
  static_assert(kSecretRank * kDegree < 1 << 12 &&
                RoundedPoly::kBits + 6 <= Convolutions::kExactBits);
  const size_t k = kDegree / group;
  const size_t terms = kSecretRank * k;
  const auto for_each_run = [&](std::span<double> coefficients, auto visit) {
    for (size_t d = 0; d < group; ++d) {
      for (size_t r = 0; r < kSecretRank; ++r) visit(r, d * k, &coefficients[d * terms + r * k]);
    }
  };
  const auto of_secret = [&](size_t t, std::span<double> coefficients) {
    for_each_run(coefficients, [&](size_t r, size_t first, double* out) {
      std::copy_n(&secrets[t].reversed_[(2 * r + 1) * kDegree - first], k, out);
    });
  };
  const auto of_hint = [&](size_t index, std::span<double> coefficients) {
    for_each_run(coefficients, [&](size_t r, size_t first, double* out) {
      for (size_t f = 0; f < k; ++f)
        out[f] = static_cast<double>(static_cast<i64>(hints[index][r][first + f]));
    });
  };
  const auto take = [&](size_t t, size_t index, std::span<const u64> sums) {
    for (size_t o = 0; o < std::min(group, outputs - index * group); ++o) {
      shares[t * outputs + index * group + o] = as_share(sums[o]);
    }
  };
  Convolutions(real_kernels().front(), group, secrets.size(), terms, of_secret)
      .multiply(hints.size(), of_hint, take);
}

}  // namespace cryptogen::rlwe
