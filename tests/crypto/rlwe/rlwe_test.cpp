#include <gtest/gtest.h>

#include <functional>
#include <set>

#include "crypto/rlwe/errors.h"
#include "crypto/rlwe/fresh_secret.h"
#include "support/seeded.h"
#include "support/statistics.h"

namespace cryptogen::rlwe {
namespace {

u64 schoolbook(const Poly& a, const Poly& b, size_t index) {
  u64 sum = 0;
  for (size_t i = 0; i < kDegree; ++i) {
    sum += i <= index ? a[i] * b[index - i] : -a[i] * b[kDegree + index - i];
  }
  return sum;
}

double centred(u64 value, int bits) {
  return static_cast<double>(static_cast<i64>(value << (64 - bits)) >> (64 - bits));
}

TEST(Context, EveryTargetMultipliesExactlyAtTheEdgesOfItsRange) {
  const std::vector<Poly> left = {public_polynomial(0, 0),
                                  Poly(kDegree, low_mask(kModulusBits - 1)),
                                  Poly(kDegree, ~low_mask(kModulusBits - 1))};
  Poly weights(kDegree);
  test::seeded(1).fill_below(weights, u64{1} << 32);
  for (u64& weight : weights) weight -= u64{1} << 31;
  const std::vector<Poly> right = {weights, Poly(kDegree, low_mask(31)),
                                   Poly(kDegree, ~low_mask(31))};
  for (const he::Kernels* kernels : he::Kernels::supported()) {
    const Context context(*kernels);
    std::array<std::vector<Transformed>, 2> transformed;
    for (size_t j = 0; j < left.size(); ++j) {
      transformed[0].push_back(context.transform(left[j]));
      transformed[1].push_back(context.transform(right[j]));
    }
    std::vector<Context::Term> terms;
    for (size_t j = 0; j < left.size(); ++j)
      terms.push_back({&transformed[0][j], &transformed[1][j]});
    const Poly sum = context.sum_of_products(terms);
    for (size_t index = 0; index < kDegree; index += 7) {
      u64 expected = 0;
      for (size_t j = 0; j < left.size(); ++j) expected += schoolbook(left[j], right[j], index);
      ASSERT_EQ(sum[index], expected) << kernels->name() << ", coefficient " << index;
    }
  }
}

TEST(Context, ThePublicPolynomialsAreUniformAndAllDifferent) {
  std::vector<u64> all;
  for (size_t i = 0; i < 4 * kSecretRank; ++i) {
    for (const u64 value : public_polynomial(i / kSecretRank, i % kSecretRank)) {
      all.push_back(value & low_mask(kModulusBits));
    }
  }
  EXPECT_TRUE(test::looks_uniform(all, u128{1} << kModulusBits));
  EXPECT_EQ(std::set(all.begin(), all.end()).size(), all.size());
}

TEST(TopBits, RoundToNearestWithoutBias) {
  i64 total = 0;
  for (u64 value = -u64{32}; value != 32; ++value) {
    const auto error = static_cast<i64>(centred(16 * top_bits(value, 48) - value, kModulusBits));
    EXPECT_LE(std::abs(error), 8);
    total += error;
  }
  EXPECT_EQ(total, 0);
}

// Over a whole period of the masks' low bits, which is all that the rounding looks at.
TEST(Masked, EveryShareGivesTheSameDistribution) {
  const auto low_bits = [](u64 share) {
    std::multiset<u64> values;
    for (u64 mask = 0; mask < u64{16} * 8; ++mask) values.insert(masked(share, mask) % 8);
    return values;
  };
  for (u64 share = 1; share < 8; ++share) EXPECT_EQ(low_bits(share), low_bits(0)) << share;
}

constexpr int kHintBits = RoundedPoly::kBits;

Hint hint_of(const std::function<Poly(size_t r)>& poly) {
  Hint hint{};
  for (size_t r = 0; r < kSecretRank; ++r) hint[r] = RoundedPoly::of(poly(r));
  return hint;
}

TEST(Hint, EveryTargetMatchesPlainArithmetic) {
  // Besides a random one, those whose limbs are the largest of either sign.
  for (const u64 edge : {u64{0}, u64{0xF'7FFF'7FFF}, u64{0x7'7FFF'8000}, low_mask(kHintBits)}) {
    const auto poly = [edge](size_t r) {
      return edge == 0 ? public_polynomial(1, r)
                       : Poly(kDegree, edge << (kModulusBits - kHintBits));
    };
    std::vector<u64> random(2 * kSecretRank * kDegree);
    test::seeded(2).fill_below(random, 3);
    for (const auto& digits :
         {random, std::vector<u64>(random.size(), 0), std::vector<u64>(random.size(), 2)}) {
      std::vector<i16> ternary(digits.size());
      std::ranges::transform(digits, ternary.begin(), [](u64 digit) { return digit - 1; });
      u64 expected = 0;
      for (size_t r = 0; r < kSecretRank; ++r) {
        const Poly values = poly(r);
        for (size_t i = 0; i < kDegree; ++i) {
          expected += top_bits(values[i], kHintBits) * (digits[2 * kDegree * r + i] - 1);
        }
      }
      for (const HintKernel& kernel : hint_kernels()) {
        EXPECT_EQ((kernel.dot(hint_of(poly), ternary.data()) - expected) & low_mask(kHintBits), 0)
            << kernel.name;
      }
    }
  }
}

class Fresh : public testing::Test {
 protected:
  // A hint of one unit gives a polynomial of s itself.
  Poly polynomial_of(const FreshSecret& secret, size_t r) const {
    Hint unit{};
    unit[r].low[0] = 1;
    Poly s(kDegree);
    for (size_t i = 0; i < kDegree; ++i) {
      const u64 share = secret.share(kernel, unit, i) >> (kShareBits - kHintBits);
      s[i] = static_cast<u64>(static_cast<i64>(centred(share, kHintBits)));
    }
    return s;
  }

  const Context context;
  const std::vector<PublicVector> a = context.public_vectors(32);
  const HintKernel kernel = hint_kernels().front();
};

TEST_F(Fresh, AMaskIsTernarySTimesAWithTheStatedError) {
  Prg prg = test::seeded(3);
  const auto [secret, masks] = FreshSecret::draw(context, a, prg);
  std::set<Poly> different;
  std::array<Transformed, kSecretRank> s;
  for (size_t r = 0; r < kSecretRank; ++r) {
    const Poly poly = polynomial_of(secret, r);
    for (const u64 value : {~u64{0}, u64{0}, u64{1}}) {
      EXPECT_NEAR(std::ranges::count(poly, value), kDegree / 3.0, 50);
    }
    EXPECT_TRUE(different.insert(poly).second);
    s[r] = context.transform(poly);
  }

  std::vector<double> errors;
  for (size_t j = 0; j < a.size(); ++j) {
    std::array<Context::Term, kSecretRank> terms{};
    for (size_t r = 0; r < kSecretRank; ++r) terms[r] = {&a[j][r], &s[r]};
    const Poly product = context.sum_of_products(terms);
    for (size_t i = 0; i < kDegree; ++i) {
      errors.push_back(centred(16 * masked(0, masks[j * kDegree + i]) + product[i], kModulusBits) /
                       16);
    }
  }
  // Rounding alone would give 0.82 of this.
  EXPECT_NEAR(test::root_mean_square(errors) / mask_error().deviation, 1, 0.02);
  EXPECT_LE(test::largest_magnitude(errors), mask_error().bound);
  std::vector<u64> reduced(masks.begin(), masks.end());
  for (u64& mask : reduced) mask &= low_mask(kModulusBits);
  EXPECT_TRUE(test::looks_uniform(reduced, u128{1} << kModulusBits));
}

TEST_F(Fresh, AShareOfAHintCancelsTheMaskWithTheStatedError) {
  const Hint hint = hint_of([](size_t r) { return public_polynomial(0, r); });
  Prg prg = test::seeded(4);
  std::vector<double> errors;
  for (int draw = 0; draw < 16; ++draw) {
    const auto [secret, masks] = FreshSecret::draw(context, {a.data(), 1}, prg);
    for (size_t i = 0; i < kDegree; ++i) {
      errors.push_back(centred(masked(0, masks[i]) + secret.share(kernel, hint, i), kShareBits));
    }
  }
  EXPECT_NEAR(test::root_mean_square(errors) / hint_error().deviation, 1, 0.05);
  EXPECT_LE(test::largest_magnitude(errors), hint_error().bound);
}

}  // namespace
}  // namespace cryptogen::rlwe
