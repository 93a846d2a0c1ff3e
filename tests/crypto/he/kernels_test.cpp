#include <gtest/gtest.h>

#include <algorithm>

#include "crypto/he/kernels/targets.h"
#include "crypto/he/ntt.h"
#include "crypto/he/parameters.h"
#include "support/seeded.h"

namespace cryptogen::he {
namespace {

// The IFMA target with its two instructions done lane by lane, so that any machine tests the rest.
template <class V>
struct EmulatedLanes {
  using Vector = V;
  static constexpr size_t kCount = sizeof(V) / sizeof(u64);

  static Vector add_low(Vector sum, Vector a, Vector b) {
    for (size_t i = 0; i < kCount; ++i) sum[i] = ScalarLane::add_low(sum[i], a[i], b[i]);
    return sum;
  }
  static Vector add_high(Vector sum, Vector a, Vector b) {
    for (size_t i = 0; i < kCount; ++i) sum[i] = ScalarLane::add_high(sum[i], a[i], b[i]);
    return sum;
  }
};

#include "crypto/he/kernels/algorithms.inc"
#include "crypto/he/kernels/shoup52.inc"

using Four [[gnu::vector_size(32)]] = u64;
using Eight [[gnu::vector_size(64)]] = u64;

template <size_t kLanes>
using Emulated = Shoup52<EmulatedLanes<std::conditional_t<kLanes == 4, Four, Eight>>>;

std::vector<const Kernels*> targets() {
  static const KernelsOver<Emulated> kEmulated("emulated IFMA");
  std::vector<const Kernels*> all = Kernels::supported();
  all.push_back(&kEmulated);
  return all;
}

using Words = std::vector<u64>;

class KernelsTest : public testing::TestWithParam<const Kernels*> {
 protected:
  // Random residues, the residues that push lazy sums furthest, and random mixes of those.
  std::vector<Words> samples(const Modulus& modulus, size_t size) {
    const u64 q = modulus.value();
    const Words edges = {0, 1, q / 2, q / 2 + 1, q - 1};
    std::vector<Words> all(3, Words(size));
    prg.fill_below(all[0], q);
    prg.fill_below(all[1], edges.size());
    for (u64& x : all[1]) x = edges[x];
    prg.fill_below(all[2], 2);
    for (u64& x : all[2]) x *= q - 1;
    for (const u64 edge : {q / 2, q / 2 + 1, q - 1}) all.emplace_back(size, edge);
    return all;
  }

  const Kernels& kernels = *GetParam();
  const Parameters parameters;
  const std::vector<Modulus> moduli = {parameters.prime(0), parameters.plain()};
  Prg prg = test::seeded(7);
};

TEST_P(KernelsTest, TheTransformEvaluatesThePolynomialAndInverts) {
  for (const Modulus& q : moduli) {
    for (const size_t n : {32, 64, 128, 1024, 4096, 8192, 16384}) {
      if ((q.value() - 1) % (2 * n) != 0) continue;
      const u64 root = q.root_of_unity(2 * n);
      const Ntt ntt(kernels, q, n, root);
      for (const Words& coefficients : samples(q, n)) {
        Words values = coefficients;
        ntt.forward(values);
        for (size_t i = 0; i < n; i += n / 16 + 1) {
          const u64 point = q.power(root, 2 * reverse_bits(i, ceil_log2(n)) + 1);
          u64 expected = 0;
          for (size_t j = n; j-- > 0;) {
            expected = q.add(q.multiply(expected, point), coefficients[j]);
          }
          ASSERT_EQ(values[i], expected) << "position " << i << " of " << n;
        }
        ntt.inverse(values);
        ASSERT_EQ(values, coefficients);
        ntt.inverse(values);
        ntt.forward(values);
        ASSERT_EQ(values, coefficients);
      }
    }
  }
}

TEST_P(KernelsTest, FusedTransformsMatchTheirSteps) {
  constexpr size_t kSize = 8192;
  const Modulus& q = parameters.prime(1);
  const Ntt ntt(kernels, q, kSize, q.root_of_unity(2 * kSize));
  const std::vector<Words> limbs = samples(q, kSize);
  const Words ones(kSize, 1);
  for (const Modulus& from : moduli) {
    for (const Words& in : samples(from, kSize)) {
      const Carried carried{in.data(), from.value()};
      Words expected(kSize);
      for (size_t i = 0; i < kSize; ++i) expected[i] = q.from_signed(from.centred(in[i]));
      ntt.forward(expected);

      Words scratch(kSize);
      Words limb = limbs[1];
      ntt.forward(
          carried, scratch,
          Difference{limb.data(), kernels.factor(q.value(), q.value() / 2), limbs[2].data()});
      for (size_t i = 0; i < kSize; ++i) {
        const u64 difference = q.add(limbs[1][i], q.negate(expected[i]));
        ASSERT_EQ(limb[i], q.add(q.multiply(difference, q.value() / 2), limbs[2][i]));
      }

      // Operands are the target's own business, so a product with one brings them back.
      Words inputs(2 * kSize, 0);
      Words weights(kSize);
      ntt.forward(carried, scratch, Operands{inputs.data(), 2 * kTile});
      kernels.prepare(q.value(), ones, {weights.data(), kTile});
      kernels.multiply(q.value(), {inputs.data(), weights.data(), 1, 1,
                                   std::array{limb.data(), scratch.data()}, 0, kSize / kTile});
      ASSERT_TRUE(limb == expected);
    }
  }
}

TEST_P(KernelsTest, ElementWiseOperationsMatchPlainArithmetic) {
  constexpr size_t kSize = 64;
  const Modulus& other = parameters.prime(3);
  for (const Modulus& q : moduli) {
    for (const Words& a : samples(q, kSize)) {
      for (const Words& b : samples(q, kSize)) {
        std::vector<Words> out(4, Words(kSize));
        kernels.add(q.value(), a.data(), b.data(), out[0]);
        kernels.subtract(q.value(), a.data(), b.data(), out[1]);
        kernels.scale(q.value(), a.data(), kernels.factor(q.value(), b[0]), b.data(), out[2]);
        kernels.recentre(q.value(), other.value(), a.data(), out[3]);
        for (size_t i = 0; i < kSize; ++i) {
          ASSERT_EQ(out[0][i], q.add(a[i], b[i]));
          ASSERT_EQ(out[1][i], q.add(a[i], q.negate(b[i])));
          ASSERT_EQ(out[2][i], q.add(q.multiply(a[i], b[0]), b[i]));
          ASSERT_EQ(out[3][i], other.from_signed(q.centred(a[i])));
        }
      }
    }
  }
}

TEST_P(KernelsTest, LongSumsOfProductsStayExact) {
  const Modulus& q = moduli[0];
  for (const size_t count : {1, 8, 9, 4100}) {
    const std::vector<Words> lefts = samples(q, count * kTile);
    for (const Words& a : lefts) {
      for (const Words& b : {lefts[0], lefts[3], lefts[5]}) {
        std::vector<Term> terms;
        Words expected(a.begin(), a.begin() + kTile);
        for (size_t k = 0; k < count; ++k) terms.push_back({&a[k * kTile], &b[k * kTile]});
        for (size_t i = 0; i < a.size(); ++i) {
          expected[i % kTile] = q.add(expected[i % kTile], q.multiply(a[i], b[i]));
        }
        Words out(kTile);
        kernels.dot(q.value(), terms, a.data(), out);
        ASSERT_EQ(out, expected) << count << " terms";
      }
    }
  }
}

TEST_P(KernelsTest, TensorsMatchPlainArithmetic) {
  const Modulus& q = moduli[0];
  constexpr size_t kStrip = TensorSums::kStrip;
  constexpr size_t kSize = 3 * kStrip;
  constexpr size_t kPairs = 3;

  // Sums on either side of a carry, which share factors. Left ones are even, and right ones odd.
  std::vector<std::vector<TensorSums::Term>> terms;
  for (const size_t count : {1, 8, 9, 40}) {
    auto& sum = terms.emplace_back();
    for (size_t k = 0; k < count; ++k) sum.push_back({k % kPairs * 2, k / 2 % kPairs * 2 + 1});
  }
  const u64 scale = q.value() / 2;
  for (const Words& a : samples(q, 2 * kPairs * kSize)) {
    for (const Words& b : samples(q, 2 * kPairs * kSize)) {
      std::vector<const u64*> factors;
      for (size_t at = 0; at < a.size(); at += 2 * kSize) {
        factors.insert(factors.end(), {&a[at], &a[at + kSize], &b[at], &b[at + kSize]});
      }
      // The first strip is not asked for, and keeps its ones.
      std::vector out(3 * terms.size(), Words(kSize, 1));
      std::vector expected = out;
      for (Words& polynomial : expected)
        std::ranges::fill(std::span(polynomial).subspan(kStrip), 0);
      for (size_t sum = 0; sum < terms.size(); ++sum) {
        for (const auto [left, right] : terms[sum]) {
          for (size_t i = 0; i < 4; ++i) {
            Words& to = expected[3 * sum + i / 2 + i % 2];
            for (size_t at = kStrip; at < kSize; ++at) {
              const u64 product =
                  q.multiply(factors[2 * left + i / 2][at], factors[2 * right + i % 2][at]);
              to[at] = q.add(to[at], q.multiply(product, scale));
            }
          }
        }
      }

      std::vector<u64*> sums(out.size());
      std::ranges::transform(out, sums.begin(), [](Words& words) { return words.data(); });
      kernels.tensor(q.value(), {.factors = factors,
                                 .terms = terms,
                                 .sums = sums,
                                 .scale = kernels.factor(q.value(), scale),
                                 .first_strip = 1,
                                 .end_strip = kSize / kStrip});
      ASSERT_EQ(out, expected);
    }
  }
}

TEST_P(KernelsTest, ButterfliesMatchPlainArithmetic) {
  constexpr size_t kSize = 9 * kTile;
  for (const Modulus& q : moduli) {
    const u64 factor = q.value() / 2;
    for (const Words& x : samples(q, kSize)) {
      for (const Words& y : samples(q, kSize)) {
        for (const Words& w : samples(q, kSize)) {
          std::vector expected(4, Words(kSize));
          for (size_t i = 0; i < kSize; ++i) {
            const u64 product = q.multiply(w[i], y[i]);
            expected[0][i] = q.multiply(q.add(x[i], product), factor);
            expected[1][i] = q.multiply(q.add(x[i], q.negate(product)), factor);
            expected[2][i] = q.add(x[i], y[i]);
            expected[3][i] = q.multiply(q.add(x[i], q.negate(y[i])), w[i]);
          }
          std::vector out{x, y, x, y};
          kernels.butterflies(q.value(), w.data(), kernels.factor(q.value(), factor), out[0],
                              out[1]);
          kernels.inverse_butterflies(q.value(), w.data(), out[2], out[3]);
          ASSERT_EQ(out, expected);
        }
      }
    }
  }
}

TEST_P(KernelsTest, MatrixProductsMatchPlainArithmetic) {
  constexpr size_t kPositions = 32;
  const Modulus& q = moduli[0];
  const auto prepared = [&](Words words) {
    kernels.prepare(q.value(), words, {words.data(), kTile});
    return words;
  };
  // The last is the shape of a key switch.
  for (const auto& [run, count, terms] :
       {std::array<size_t, 3>{1, 2, 20}, {16, 2, 20}, {1, 1, 3}}) {
    for (const Words& inputs : samples(q, kPositions * terms * 2)) {
      for (const Words& weights : samples(q, kPositions / run * count * terms)) {
        std::vector<Words> out(2 * count, Words(kPositions));
        std::vector<u64*> sums;
        for (Words& half : out) sums.push_back(half.data());
        kernels.multiply(q.value(), {prepared(inputs).data(), prepared(weights).data(), run, terms,
                                     sums, 0, kPositions / kTile});
        for (size_t at = 0; at < kPositions; ++at) {
          for (size_t half = 0; half < 2 * count; ++half) {
            u64 expected = 0;
            for (size_t k = 0; k < terms; ++k) {
              const size_t w = ((run == 1 ? at / kTile : at / run) * count + half / 2) * terms + k;
              const size_t x = ((at / kTile * terms + k) * 2 + half % 2) * kTile + at % kTile;
              expected = q.add(
                  expected, q.multiply(weights[run == 1 ? w * kTile + at % kTile : w], inputs[x]));
            }
            ASSERT_EQ(out[half][at], expected);
          }
        }
      }
    }
  }
}

INSTANTIATE_TEST_SUITE_P(Targets, KernelsTest, testing::ValuesIn(targets()), [](const auto& test) {
  std::string name(test.param->name());
  std::erase_if(name, [](char c) { return c == ' ' || c == '-'; });
  return name;
});

}  // namespace
}  // namespace cryptogen::he
