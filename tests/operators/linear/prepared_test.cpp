#include <gtest/gtest.h>

#include <future>
#include <set>

#include <numeric>
#include "operators/linear/prepared/client.h"
#include "operators/linear/prepared/server.h"
#include "operators/linear/prepared/toeplitz.h"
#include "support/sharing.h"
#include "support/statistics.h"

namespace cryptogen::linear {
namespace {

using rlwe::kShareBits;
using rlwe::Precision;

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

TEST(IntegerKernels, EveryTargetMatchesPlainArithmetic) {
  constexpr Dimensions kSize{1001, 19};
  // Besides random shares, those whose limbs are the largest of either sign.
  mpc::Words x = random_shares(kSize.inputs, 1);
  for (const u64 edge : {low_mask(kShareBits), u64{0x1FFF'DFFF'DFFF}, u64{0x1FFF'DFFF'E000}}) {
    x.resize(x.size() + kSize.inputs, edge);
  }
  for (const Matrix<i32>& weights :
       {random_weights(kSize, 5), constant_weights(kSize, kLargestWeight),
        constant_weights(kSize, -kLargestWeight)}) {
    const ShortMatrix matrix(weights);
    Matrix<i16> limbs(x.size() / kSize.inputs, matrix.inputs() * kLimbs);
    for (size_t t = 0; t < limbs.rows(); ++t) {
      split_into_limbs(std::span(x).subspan(t * kSize.inputs, kSize.inputs), limbs.row(t));
    }
    const mpc::Words expected = product(x, weights);
    for (const IntegerKernel& kernel : integer_kernels()) {
      Matrix<u64> y(limbs.rows(), kSize.outputs);
      matrix.multiply_add(kernel, limbs, y);
      EXPECT_TRUE(std::ranges::equal(y.values(), expected)) << kernel.name;
    }
  }
}

TEST(ShortMatrix, RefusesAColumnOfMoreThanSixteenBits) {
  EXPECT_THROW(ShortMatrix(constant_weights({1, 1}, kLargestWeight + 2)), std::invalid_argument);
}

TEST(Toeplitz, EveryTargetMatchesTheSchoolbookProduct) {
  constexpr Dimensions kSize{790, 33};  // two chunks, and padding both ways
  const Matrix<i32> weights = random_weights(kSize, 5);
  const ShortMatrix matrix(weights);
  for (const he::Kernels* kernels : he::Kernels::supported()) {
    const rlwe::Context context(*kernels);
    const he::Modulus& q = context.modulus();
    for (const size_t k : rlwe::kStrides) {
      ToeplitzProduct toeplitz(context, matrix, k);
      std::vector<rlwe::Poly> a;
      for (size_t j = 0; j < matrix.inputs() / k; ++j) {
        toeplitz.set(j, a.emplace_back(context.uniform(test::seeded(j).seed())));
      }
      for (const size_t o : {0, 19, 32}) {
        const Buffer<u64> gathered = toeplitz.gather(o / k);
        for (size_t n = 0; n < rlwe::kDegree; n += n < 2000 ? 29 : 1) {
          u64 expected = 0;
          for (size_t i = 0; i < kSize.inputs; ++i) {
            const size_t at = n + i % k;
            const i64 weight = at < rlwe::kDegree ? weights(i, o) : -weights(i, o);
            expected =
                q.add(expected, q.multiply(q.from_signed(weight), a[i / k][at % rlwe::kDegree]));
          }
          ASSERT_EQ(gathered[n % k * rlwe::kDegree + n / k * k + o % k], expected)
              << kernels->name() << ", k = " << k << ", output " << o << ", coefficient " << n;
        }
      }
    }
  }
}

class Prepared : public testing::Test {
 protected:
  struct Run {
    mpc::Words y;                 // both parties' shares, added
    std::vector<Bytes> sent;      // by the client, after its keys
    std::vector<Bytes> received;  // by the client
    Preparation preparation;
  };

  // Each call multiplies that many tokens by each of `copies` copies of the matrix.
  Run run(const Matrix<i32>& weights, const mpc::Words& client_x, const mpc::Words& server_x,
          const std::vector<size_t>& calls, Precision precision = Precision::kFine,
          size_t copies = 1) const {
    const std::vector specs(
        copies, MatrixSpec{{weights.rows(), weights.cols()}, MatrixSpec::kBlock, precision});
    const std::vector matrices(copies, ShortMatrix(weights));
    const auto call = [&](Layers& layers, std::span<const u64> x, mpc::Words& y) {
      for (const size_t tokens : calls) {
        for (size_t matrix = 0; matrix < copies; ++matrix) {
          for (const u64 value : layers.multiply(matrix, x.first(tokens * weights.rows()))) {
            y.push_back(value);
          }
        }
        x = x.subspan(tokens * weights.rows());
      }
    };
    Run result;
    mpc::Words server_y;
    test::run_both(
        [&](net::Link& link) {
          PreparedClient client(context, specs, link, test::seeded(1));
          link.observe([&](net::Direction way, std::span<const u8> bytes) {
            (way == net::Direction::kSent ? result.sent : result.received)
                .emplace_back(bytes.begin(), bytes.end());
          });
          call(client, client_x, result.y);
          result.preparation = client.preparation();
        },
        [&](net::Link& link) {
          PreparedServer server(context, specs, matrices, link, test::seeded(2));
          call(server, server_x, server_y);
        });
    for (size_t i = 0; i < result.y.size(); ++i) result.y[i] = ring.add(result.y[i], server_y[i]);
    return result;
  }

  static mpc::Words unpacked(const std::vector<Bytes>& messages, int bits) {
    mpc::Words values;
    for (const Bytes& message : messages) {
      const size_t count = message.size() * 8 / bits;
      values.resize(values.size() + count);
      Reader(message).get_packed(std::span(values).last(count), bits);
    }
    return values;
  }

  const rlwe::Context context;
  const mpc::Ring ring = mpc::Ring::power_of_two(kShareBits);
};

TEST_F(Prepared, AgreesWithThePlainProductWithinItsErrors) {
  // Half and full batches, calls that straddle two, and sizes that need padding.
  for (const auto& [size, calls] :
       {std::pair<Dimensions, std::vector<size_t>>{{70, 45}, {1, 64, 64, 64}},
        {{33, 17}, {64, 1, 64}},
        {{1, 1}, {256}}}) {
    for (const Precision precision : rlwe::kPrecisions) {
      const Matrix<i32> weights = random_weights(size);
      const size_t count = std::reduce(calls.begin(), calls.end()) * size.inputs;
      mpc::Words x = random_shares(count, 3);
      const mpc::Words server_x = random_shares(count, 4);
      const mpc::Words y = run(weights, x, server_x, calls, precision).y;
      for (size_t i = 0; i < count; ++i) x[i] += server_x[i];
      const mpc::Words expected = product(x, weights);

      std::vector<double> deviations;
      for (size_t at = 0; at < y.size(); ++at) {
        double sum = 0;
        double squares = 0;
        for (size_t i = 0; i < size.inputs; ++i) {
          sum += std::abs(weights(i, at % size.outputs));
          squares += std::pow(weights(i, at % size.outputs), 2);
        }
        const auto error = static_cast<double>(ring.to_signed(ring.subtract(y[at], expected[at])));
        const rlwe::ErrorSize in = rlwe::masking_error();
        ASSERT_LE(std::abs(error), in.bound * sum + rlwe::packing_error(precision).bound);
        // Most of these tokens are in full batches.
        const rlwe::ErrorSize out = rlwe::packing_error(precision, rlwe::kStrides.front());
        deviations.push_back(error / std::hypot(in.deviation * std::sqrt(squares), out.deviation));
      }
      EXPECT_NEAR(test::root_mean_square(deviations), 1, 0.25);
    }
  }
}

TEST_F(Prepared, WhatEachPartyReceivesLooksUniformAtTheExtremes) {
  constexpr Dimensions kSize{64, 64};
  for (const auto& [weight, share] : {std::pair<i32, u64>{0, 0},
                                      {kLargestWeight << 16, low_mask(kShareBits)},
                                      {-kLargestWeight, u64{1} << (kShareBits - 1)}}) {
    for (const Precision precision : rlwe::kPrecisions) {
      const mpc::Words x(40 * kSize.inputs, share);
      const Run seen = run(constant_weights(kSize, weight), x, x, {40}, precision);
      const int bits = rlwe::Gadget::of(precision).returned_bits;
      EXPECT_TRUE(test::looks_uniform(unpacked(seen.sent, kShareBits), u128{1} << kShareBits));
      EXPECT_TRUE(test::looks_uniform(unpacked(seen.received, bits), u128{1} << bits));
    }
  }
}

// With zeros for inputs and weights, the messages are the masks and the encryptions of zero. A mask
// whose error alone was fresh would differ only in its lowest bits, so those are left out.
TEST_F(Prepared, NoMaskOrZeroServesTwoTokensBatchesOrMatrices) {
  constexpr Dimensions kSize{40, 40};
  const mpc::Words zeros(200 * kSize.inputs);
  const Run seen =
      run(constant_weights(kSize, 0), zeros, zeros, {1, 64, 64, 64, 7}, Precision::kFine, 2);
  std::set<u64> masks;
  for (const u64 value : unpacked(seen.sent, kShareBits)) masks.insert(value >> 6);
  EXPECT_EQ(masks.size(), 2 * zeros.size());
  EXPECT_EQ(std::set(seen.received.begin(), seen.received.end()).size(), seen.received.size());
}

TEST_F(Prepared, BatchesFollowFromTheNumbersOfTokensAlone) {
  constexpr Dimensions kSize{8, 32};
  const auto replies = [&](const std::vector<size_t>& calls) {
    const mpc::Words x(256 * kSize.inputs);
    return run(random_weights(kSize), x, x, calls).received.size();
  };
  // A reply holds 32 outputs of 64 tokens, or 16 of 128.
  EXPECT_EQ(replies({32, 32}), 1);
  EXPECT_EQ(replies({32, 32, 1}), 1 + 2);
  EXPECT_EQ(replies({33, 64, 31}), 2);

  const mpc::Words x(16 * kSize.inputs);
  const Preparation preparation = run(random_weights(kSize), x, x, {16}).preparation;
  EXPECT_GT(preparation.spent.bytes, rlwe::Gadget::of(Precision::kFine).reply_bytes());
  EXPECT_DOUBLE_EQ(preparation.unused.bytes, preparation.spent.bytes * 3 / 4);
}

ServerBatch named(const BatchId& batch) { return {{}, {Bytes{static_cast<u8>(batch.matrix)}}}; }

TEST(Lookahead, StartsOnlyWhenFewTokensAreLeftAndAbandonsWhatIsNeededNow) {
  std::promise<void> second_started;
  std::vector<size_t> started;
  {
    Lookahead lookahead(
        [&](const BatchId& batch, const std::stop_token& stop) {
          started.push_back(batch.matrix);
          if (batch.matrix == 2) second_started.set_value();
          while (batch.matrix == 2 && !stop.stop_requested()) std::this_thread::yield();
          return named(batch);
        },
        std::chrono::hours(1));
    lookahead.expect({0, 1, kFullBatch}, Lookahead::kFewTokens + 1);
    lookahead.expect({1, 1, kFullBatch}, Lookahead::kFewTokens);
    lookahead.expect({2, 1, kFullBatch}, 0);
    second_started.get_future().wait();
    EXPECT_FALSE(lookahead.take({0, 1, kFullBatch}));
    EXPECT_EQ(lookahead.take({1, 1, kFullBatch})->replies, named({1, 1, kFullBatch}).replies);
    EXPECT_FALSE(lookahead.take({1, 1, kFullBatch})) << "a batch is handed out once";
    EXPECT_FALSE(lookahead.take({2, 1, kFullBatch}));
  }
  EXPECT_EQ(started, (std::vector<size_t>{1, 2}));
}

TEST(Lookahead, HandsOutOnlyARightGuessAndStopsGuessingAfterAWrongOne) {
  std::promise<void> last_started;
  std::promise<void> last_stopped;
  Lookahead lookahead(
      [&](const BatchId& batch, const std::stop_token& stop) {
        if (batch.matrix < 3) return named(batch);
        last_started.set_value();
        while (!stop.stop_requested()) std::this_thread::yield();
        last_stopped.set_value();
        return named(batch);
      },
      std::chrono::milliseconds(1));
  for (size_t matrix = 0; matrix < 4; ++matrix) lookahead.guess({matrix, 0, kHalfBatch});
  last_started.get_future().wait();
  EXPECT_TRUE(lookahead.take({0, 0, kHalfBatch}));
  EXPECT_FALSE(lookahead.take({1, 0, kFullBatch}));
  last_stopped.get_future().wait();
  EXPECT_TRUE(lookahead.take({2, 0, kHalfBatch}));
  EXPECT_FALSE(lookahead.take({3, 0, kHalfBatch}));
}

TEST(Lookahead, WorksAheadOnAQuietConnection) {
  std::promise<size_t> started;
  Lookahead lookahead(
      [&](const BatchId& batch, const std::stop_token& /*stop*/) {
        started.set_value(batch.matrix);
        return named(batch);
      },
      std::chrono::milliseconds(1));
  lookahead.expect({5, 1, kFullBatch}, kFullBatch - 1);
  EXPECT_EQ(started.get_future().get(), 5);
}

}  // namespace
}  // namespace cryptogen::linear
