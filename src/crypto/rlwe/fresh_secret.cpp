#include "crypto/rlwe/fresh_secret.h"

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

}  // namespace cryptogen::rlwe
