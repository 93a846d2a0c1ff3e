#include <gtest/gtest.h>

#include <numeric>
#include <set>

#include "crypto/rlwe/errors.h"
#include "operators/linear/prepared/client.h"
#include "operators/linear/prepared/server.h"
#include "support/kept_results.h"
#include "support/sharing.h"
#include "support/statistics.h"

namespace cryptogen::linear {
namespace {

using rlwe::kShareBits;

constexpr i32 kLargestWeight = 32767;

// Column o is scaled by 2^(o % 4 * `shift`).
Matrix<i32> random_weights(Dimensions size, int shift = 0) {
  Matrix<i32> weights(size.inputs, size.outputs);
  const test::Integers values = test::integers_under(kLargestWeight + 1, weights.values().size());
  for (size_t i = 0; i < values.size(); ++i) {
    weights.values()[i] = static_cast<i32>(values[i] * (1 << i % size.outputs % 4 * shift));
  }
  return weights;
}

Matrix<i32> constant_weights(Dimensions size, i32 value) {
  Matrix<i32> weights(size.inputs, size.outputs);
  std::ranges::fill(weights.values(), value);
  return weights;
}

mpc::Words random_shares(size_t count, u64 seed) {
  mpc::Words shares(count);
  test::seeded(seed).fill_below(shares, u64{1} << kShareBits);
  return shares;
}

mpc::Words product(std::span<const u64> x, const Matrix<i32>& weights) {
  mpc::Words y(x.size() / weights.rows() * weights.cols());
  for (size_t at = 0; at < y.size(); ++at) {
    const u64* const row = &x[at / weights.cols() * weights.rows()];
    for (size_t i = 0; i < weights.rows(); ++i) {
      y[at] += row[i] * static_cast<u64>(weights(i, at % weights.cols()));
    }
    y[at] &= low_mask(kShareBits);
  }
  return y;
}

void expect_plain_arithmetic(Dimensions size) {
  // Besides random shares, those whose limbs are the largest of either sign.
  mpc::Words x = random_shares(size.inputs, 1);
  for (const u64 edge : {low_mask(kShareBits), u64{0x7FFF'7FFF'7FFF}, u64{0x7FFF'7FFF'8000}}) {
    x.append(mpc::Words(size.inputs, edge));
  }
  for (const Matrix<i32>& weights :
       {random_weights(size, 5), constant_weights(size, kLargestWeight),
        constant_weights(size, -kLargestWeight), constant_weights(size, 1)}) {
    const ShortMatrix matrix(weights);
    for (size_t first = 0; first < x.size(); first += size.inputs) {
      const auto row = std::span(x).subspan(first, size.inputs);
      std::vector<i16> limbs(matrix.inputs() * kLimbs);
      split_into_limbs(row, limbs);
      const mpc::Words expected = product(row, weights);
      for (const IntegerKernel& kernel : integer_kernels()) {
        ShortMatrix::Sums sums{};
        for (size_t o = 0; o < size.outputs; ++o) {
          if (o % kTileOutputs == 0)
            matrix.multiply_add(kernel, o / kTileOutputs, limbs, sums = {});
          ASSERT_EQ(sums[o % kTileOutputs] & low_mask(kShareBits), expected[o]) << kernel.name;
        }
      }
    }
  }
}

TEST(IntegerKernels, EveryTargetMatchesPlainArithmetic) {
  expect_plain_arithmetic({1001, 19});
  expect_plain_arithmetic({kMostInputs + 3, 1});
}

TEST(ShortMatrix, RefusesAColumnOfMoreThanSixteenBits) {
  EXPECT_THROW(ShortMatrix(constant_weights({1, 1}, kLargestWeight + 2)), std::invalid_argument);
}

class Prepared : public testing::Test {
 protected:
  struct Run {
    mpc::Words y;             // both parties' shares, added
    std::vector<Bytes> sent;  // by the client
    Hints hints;
  };

  // Each call multiplies that many tokens by each of `copies` copies of the matrix.
  Run run(const Matrix<i32>& weights, size_t group, const mpc::Words& client_x,
          const mpc::Words& server_x, const std::vector<size_t>& calls, size_t copies = 1) {
    const MatrixSpec spec{{weights.rows(), weights.cols()}, MatrixSpec::kBlock, group};
    Run result;
    std::vector<BlindedMatrix> matrices;
    while (matrices.size() < copies) {
      const auto hints = matrices.emplace_back(context, spec, ShortMatrix(weights), prg).hints();
      result.hints.matrices.emplace_back(hints.size());
      std::ranges::copy(hints, result.hints.matrices.back().begin());
    }
    const auto call = [&](std::span<const u64> x, mpc::Words& y, auto multiply) {
      for (const size_t tokens : calls) {
        for (size_t matrix = 0; matrix < copies; ++matrix) {
          std::ranges::copy(multiply(matrix, x.first(tokens * weights.rows())),
                            std::back_inserter(y));
        }
        x = x.subspan(tokens * weights.rows());
      }
    };
    mpc::Words server_y;
    test::run_both(
        [&](net::Link& link) {
          PreparedClient client(context, std::vector(copies, spec), result.hints, link,
                                test::seeded(1));
          call(client_x, result.y, std::bind_front(&PreparedClient::multiply, &client));
        },
        [&](net::Link& link) {
          call(server_x, server_y, [&](size_t matrix, std::span<const u64> x) {
            const size_t tokens = x.size() / weights.rows();
            for (size_t t = 0; t < tokens; ++t) {
              result.sent.push_back(link.receive(PreparedLayout(spec).message_bytes()));
            }
            return matrices[matrix].multiply(integer_kernels().front(),
                                             std::span(result.sent).last(tokens), x);
          });
        });
    for (size_t i = 0; i < result.y.size(); ++i) result.y[i] = ring.add(result.y[i], server_y[i]);
    return result;
  }

  static mpc::Words words_of(const std::vector<Bytes>& messages) {
    mpc::Words values;
    for (const Bytes& message : messages) {
      const size_t count = message.size() * 8 / kShareBits;
      values.resize(values.size() + count);
      Reader(message).get_packed(std::span(values).last(count), kShareBits);
    }
    return values;
  }

  static mpc::Words words_of(const Hints& hints) {
    mpc::Words values;
    for (const auto& matrix : hints.matrices) {
      for (const rlwe::Hint& hint : matrix) {
        for (const rlwe::RoundedPoly& poly : hint) {
          for (size_t i = 0; i < rlwe::kDegree; ++i) values.push_back(poly[i]);
        }
      }
    }
    return values;
  }

  const rlwe::Context context;
  const mpc::Ring ring = mpc::Ring::power_of_two(kShareBits);
  Prg prg = test::seeded(2);
};

TEST_F(Prepared, AgreesWithThePlainProductWithinItsErrors) {
  // Every group, pieces that are whole and not, sizes that need padding, and the widest weights.
  struct Case {
    Dimensions size;
    size_t group;
    int shift;
    std::vector<size_t> calls;
  };
  for (const auto& [size, group, shift, calls] : {Case{{2049, 5}, 1, 0, {1, 63}},
                                                  {{1024, 17}, 2, 0, {20}},
                                                  {{70, 45}, 4, 0, {1, 9}},
                                                  {{600, 19}, 8, 0, {20}},
                                                  {{130, 32}, 16, 5, {64}},
                                                  {{1, 1}, 8, 0, {256}}}) {
    const Matrix<i32> weights = random_weights(size, shift);
    const size_t count = std::reduce(calls.begin(), calls.end()) * size.inputs;
    mpc::Words x = random_shares(count, 3);
    const mpc::Words server_x = random_shares(count, 4);
    const mpc::Words y = run(weights, group, x, server_x, calls).y;
    for (size_t i = 0; i < count; ++i) x[i] += server_x[i];
    const mpc::Words expected = product(x, weights);

    std::vector<double> sums(ceil_div(size.outputs, group));
    std::vector<double> squares(sums.size());
    for (size_t at = 0; at < weights.values().size(); ++at) {
      sums[at % size.outputs / group] += std::abs(weights.values()[at]);
      squares[at % size.outputs / group] += std::pow(weights.values()[at], 2);
    }
    const rlwe::ErrorSize in = rlwe::mask_error();
    const rlwe::ErrorSize out = rlwe::hint_error();
    std::vector<double> deviations;
    for (size_t at = 0; at < y.size(); ++at) {
      const size_t its = at % size.outputs / group;
      const auto error = static_cast<double>(ring.to_signed(ring.subtract(y[at], expected[at])));
      ASSERT_LE(std::abs(error), in.bound * sums[its] + out.bound) << group;
      deviations.push_back(error /
                           std::hypot(in.deviation * std::sqrt(squares[its]), out.deviation));
    }
    EXPECT_NEAR(test::root_mean_square(deviations), 1, 0.15) << group;
  }
}

TEST_F(Prepared, TheServersSharesOfAChunkAreThoseOfEachTokenAloneWithinTheirError) {
  constexpr Dimensions kSize{301, 21};
  constexpr size_t kTokens = rlwe::Convolutions::kFewestRows;
  const IntegerKernel kernel = integer_kernels().front();
  for (const Matrix<i32>& weights :
       {constant_weights(kSize, -1000), random_weights(kSize, 5), random_weights(kSize, 10),
        constant_weights(kSize, kLargestWeight << 16)}) {
    for (const size_t group : {4, 8}) {
      const MatrixSpec spec{kSize, MatrixSpec::kBlock, group};
      const BlindedMatrix matrix(context, spec, ShortMatrix(weights), prg);
      std::vector messages(kTokens, Bytes(PreparedLayout(spec).message_bytes()));
      for (Bytes& message : messages) prg.fill(std::span(message));
      const mpc::Words x = random_shares(kTokens * kSize.inputs, 1);
      mpc::Words alone;
      for (size_t t = 0; t < kTokens; ++t) {
        alone.append(matrix.multiply(kernel, {&messages[t], 1},
                                     std::span(x).subspan(t * kSize.inputs, kSize.inputs)));
      }
      const mpc::Words together = matrix.multiply(kernel, messages, x);
      std::vector<double> squares(ceil_div(kSize.outputs, group), rlwe::kBlindRank * rlwe::kDegree);
      for (size_t at = 0; at < weights.values().size(); ++at) {
        squares[at % kSize.outputs / group] += std::pow(weights.values()[at], 2);
      }
      std::vector<double> errors;
      for (size_t at = 0; at < alone.size(); ++at) {
        errors.push_back(
            static_cast<double>(ring.to_signed(ring.subtract(together[at], alone[at]))) /
            std::sqrt(squares[at % kSize.outputs / group]));
        ASSERT_LT(std::abs(errors.back()), rlwe::chunk_error().bound) << weights(0, 0);
      }
      EXPECT_LT(test::root_mean_square(errors), rlwe::chunk_error().deviation) << weights(0, 0);
    }
  }
}

TEST_F(Prepared, WhatEachPartyReceivesLooksUniformAtTheExtremes) {
  constexpr Dimensions kSize{600, 16};
  for (const auto& [weight, share] : {std::pair<i32, u64>{0, 0},
                                      {kLargestWeight << 16, low_mask(kShareBits)},
                                      {-kLargestWeight, u64{1} << (kShareBits - 1)}}) {
    const mpc::Words x(4 * kSize.inputs, share);
    const Run seen = run(constant_weights(kSize, weight), 4, x, x, {4});
    // Ties go to even, so 17 words in 32 are even, whatever the share is.
    mpc::Words words = words_of(seen.sent);
    const auto odd = std::ranges::count(words, 1, [](u64 word) { return word % 2; });
    EXPECT_NEAR(static_cast<double>(odd) / words.size(), 15.0 / 32, 0.012);
    for (u64& word : words) word /= 2;
    EXPECT_TRUE(test::looks_uniform(words, u128{1} << (kShareBits - 1)));
    EXPECT_TRUE(test::looks_uniform(words_of(seen.hints), u128{1} << rlwe::RoundedPoly::kBits));
  }
}

// With zeros for inputs and weights, the messages are the masks, and the hints the blinds. A sample
// whose error alone was fresh would differ only in its lowest bits, so those are left out.
TEST_F(Prepared, NoSecretServesTwoTokensOrMatricesAndNoBlindTwoGroups) {
  constexpr Dimensions kSize{40, 8};
  const mpc::Words zeros(6 * kSize.inputs);
  const Run seen = run(constant_weights(kSize, 0), 4, zeros, zeros, {1, 4, 1}, 2);
  for (mpc::Words words : {words_of(seen.sent), words_of(seen.hints)}) {
    for (u64& word : words) word >>= 2;
    EXPECT_EQ(std::set(words.begin(), words.end()).size(), words.size());
  }
}

// With zero weights and no e', a hint would be just u times the a_j, rounded. The test draws the
// same u.
TEST_F(Prepared, AHintHasAnErrorBeforeItsRounding) {
  constexpr size_t kOutputs = 256;
  const BlindedMatrix matrix(context, {{1, kOutputs}, MatrixSpec::kBlock, 1},
                             ShortMatrix(Matrix<i32>(1, kOutputs)), prg);
  Prg again(test::seeded(2).seed());
  ASSERT_EQ(again.seed(), matrix.id());
  std::vector blinds(kOutputs, std::vector(rlwe::kBlindRank, rlwe::Poly(rlwe::kDegree)));
  for (size_t at = 0; at < rlwe::kBlindRank * rlwe::kDegree; ++at) {
    std::array<u64, kOutputs> row{};
    again.fill_below(row, 3);
    const size_t f = at % rlwe::kDegree;
    for (size_t o = 0; o < kOutputs; ++o) {
      blinds[o][at / rlwe::kDegree][-f % rlwe::kDegree] = f == 0 ? row[o] - 1 : 1 - row[o];
    }
  }
  const auto a = context.public_vectors(rlwe::kBlindRank);
  size_t moved = 0;
  for (size_t o = 0; o < kOutputs; ++o) {
    std::array<rlwe::Transformed, rlwe::kBlindRank> u;
    for (size_t j = 0; j < u.size(); ++j) u[j] = context.transform(blinds[o][j]);
    for (size_t r = 0; r < rlwe::kSecretRank; ++r) {
      std::array<rlwe::Context::Term, rlwe::kBlindRank> terms{};
      for (size_t j = 0; j < u.size(); ++j) terms[j] = {&u[j], &a[j][r]};
      const auto exact = rlwe::RoundedPoly::of(context.sum_of_products(terms));
      for (size_t i = 0; i < rlwe::kDegree; ++i)
        moved += exact[i] != matrix.hints()[o][r][i] ? 1 : 0;
    }
  }
  // An error moves a coefficient with probability 2.6 / 2^16.
  EXPECT_GE(moved, 5);
  EXPECT_LE(moved, 50);
}

TEST_F(Prepared, HintsAreFetchedOnceAndAgainOnlyIfTheyAreOthersOrWereCutShort) {
  const std::vector specs{MatrixSpec{{3, 130}, MatrixSpec::kBlock, 1}};
  const auto loaded = [&](u64 seed) {
    auto weights = std::make_unique<PreparedWeights>(context, test::seeded(seed));
    weights->add(specs[0], ShortMatrix(Matrix<i32>(3, 130)));
    return weights;
  };
  Hints hints;
  const auto fetch = [&](const Weights& weights, u64 give_up_at = UINT64_MAX) {
    u64 fetched = 0;
    const auto progress = [&](std::string_view, u64 done, u64 total) {
      EXPECT_EQ(total, 130 * sizeof(rlwe::Hint));
      if (done >= give_up_at) throw ConnectionError("lost");
      fetched = done;
    };
    test::run_both(
        [&](net::Link& link) { PreparedClient::fetch_hints(link, specs, hints, progress); },
        [&](net::Link& link) { weights.send_hints(link); });
    return fetched / sizeof(rlwe::Hint);
  };
  const auto first = loaded(1);
  EXPECT_EQ(fetch(*first), 130);
  EXPECT_EQ(fetch(*first), 0);
  EXPECT_THROW(fetch(*loaded(2), 1), ConnectionError);
  EXPECT_EQ(fetch(*first), 130);
}

// Two hints with one u, or a u that two runs use with other errors, would tell of the weights.
TEST_F(Prepared, KeptHintsComeBackAsTheyWereAndEqualMatricesNeverShareThem) {
  const Matrix<i32> weights = random_weights({40, 8});
  const std::vector specs(2, MatrixSpec{{40, 8}, MatrixSpec::kBlock, 4});
  const auto kept = std::make_shared<test::KeptResults>();
  const auto hints_of_run = [&](u64 seed, const Memo& memo) {
    PreparedWeights server(context, test::seeded(seed), memo);
    for (const MatrixSpec& spec : specs) server.add(spec, ShortMatrix(weights));
    Hints hints;
    test::run_both([&](net::Link& link) { PreparedClient::fetch_hints(link, specs, hints, {}); },
                   [&](net::Link& link) { server.send_hints(link); });
    return hints;
  };
  const Hints first = hints_of_run(1, Memo(kept));
  const Hints second = hints_of_run(2, Memo(kept));
  EXPECT_EQ(kept->writes, 2);
  EXPECT_EQ(first.id, second.id);
  EXPECT_TRUE(words_of(first) == words_of(second));

  const Hints other = hints_of_run(2, Memo(kept).about(Bytes{1}));
  EXPECT_NE(first.id, other.id);
  mpc::Words words = words_of(first);
  words.append(words_of(other));
  for (u64& word : words) word >>= 2;
  EXPECT_EQ(std::set(words.begin(), words.end()).size(), words.size());
}

TEST_F(Prepared, KeptHintsGiveTheSameSharesUnlessTheyAreNotTheirSeeds) {
  const Matrix<i32> weights = random_weights({40, 8});
  const MatrixSpec spec{{40, 8}, MatrixSpec::kBlock, 4};
  const auto kept = std::make_shared<test::KeptResults>();
  const Memo memo(kept);
  Bytes message(PreparedLayout(spec).message_bytes());
  prg.fill(std::span(message));
  const auto shares = [&](const Memo& given) {
    return BlindedMatrix(context, spec, ShortMatrix(weights), prg, given)
        .multiply(integer_kernels().front(), {&message, 1}, random_shares(40, 1));
  };
  const mpc::Words first = shares(memo);
  EXPECT_TRUE(shares(memo) == first);
  EXPECT_FALSE(shares({}) == first);

  kept->results.begin()->second.front() ^= 1;
  shares(memo);
  EXPECT_EQ(kept->writes, 2);
}

}  // namespace
}  // namespace cryptogen::linear
