// Each twin against the real function, and each protocol at the edges of its range. Where a
// protocol rounds at random, twins_test.cpp holds it closer to its twin.

#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "crypto/convert/squares.h"
#include "crypto/he/parameters.h"
#include "operators/nonlinear/gelu.h"
#include "operators/nonlinear/layer_norm.h"
#include "operators/nonlinear/maximum.h"
#include "operators/nonlinear/softmax.h"
#include "operators/nonlinear/swiglu.h"
#include "operators/nonlinear/with_converter.h"
#include "support/sharing.h"

namespace cryptogen::nonlinear {
namespace {

using mpc::Party;
using mpc::Ring;
using test::append;
using test::as_both;
using test::Integers;
using test::integers_under;
using test::opened;
using test::share;

Ring prime() { return Ring::odd(he::Parameters().plain().value()); }
double real(i64 units, int fraction) { return std::ldexp(static_cast<double>(units), -fraction); }

i64 twin_of(const Activation& gelu, i64 x, Dither& dither) {
  gelu({&x, 1}, dither);
  return x;
}

// The bounds rely on kError, so every input near the bump is tried, with offsets from end to end.
// Beyond it GELU only flattens.
TEST(Gelu, TheTwinIsWithinItsStatedError) {
  // One unit goes to rounding the input, where the slope is up to 1.13.
  const double allowed = Gelu::kError - 1.13 * real(1, Gelu::kFraction);
  for (const GeluForm form : {GeluForm::kTanh, GeluForm::kErf}) {
    const Gelu gelu(form, 9, Gelu::kFraction);
    double worst = 0;
    for (i64 x = -(5 << Gelu::kFraction); x <= 5 << Gelu::kFraction; ++x) {
      const double exact = exact_gelu(form, real(x, Gelu::kFraction));
      for (i64 low = 0; low < 1 << gelu.offset_bits(); low += 11) {
        worst = std::max(worst, std::abs(gelu.at(x, low) - exact));
      }
    }
    EXPECT_LT(worst, allowed);
    Dither dither(1);
    EXPECT_THROW(twin_of(gelu, i64{508} << Gelu::kFraction, dither), std::range_error);
  }
}

// Around -2.7 the forms differ most, by less than kError, so only a mean tells them apart.
TEST(Gelu, EachFormFollowsItsOwnFunction) {
  EXPECT_NEAR(exact_gelu(GeluForm::kErf, -3), -0.00404969, 1e-8);
  EXPECT_NEAR(exact_gelu(GeluForm::kTanh, -3), -0.00363739, 1e-8);
  Dither dither(1);
  for (const GeluForm form : {GeluForm::kTanh, GeluForm::kErf}) {
    const Gelu gelu(form, 9, Gelu::kFraction);
    constexpr int kDraws = 16;
    double error = 0;
    for (i64 x = -(3 << Gelu::kFraction); x < -(2 << Gelu::kFraction); ++x) {
      for (int draw = 0; draw < kDraws; ++draw) {
        error += real(twin_of(gelu, x, dither), Gelu::kFraction) -
                 exact_gelu(form, real(x, Gelu::kFraction));
      }
    }
    EXPECT_NEAR(error / (kDraws << Gelu::kFraction), 0, 5e-5);
  }
}

// The twin is exact once it knows the chooser's low bits, which the test does.
void expect_exact(const Activation& activation, const Activation::Format& format, int input_bits) {
  const double limit = std::ldexp(1.0, input_bits) - Activation::headroom(format);
  Integers inputs = integers_under(std::llround(std::ldexp(limit, Activation::kFraction)), 201);
  append(inputs, integers_under(3 << (format.reach_bits - 1 + Activation::kFraction), 6000));
  append(inputs, integers_under(inputs[0] + 1, 200));
  as_both([&](Party& party) {
    const mpc::Shares x = share(party, inputs, Ring::power_of_two(46), Activation::kFraction);
    const mpc::Shares y = activation(party, x);
    const Integers results = opened(party, y);
    const i64 span = i64{1} << activation.offset_bits();
    for (size_t i = 0; i < inputs.size(); ++i) {
      if ((i < inputs.size() / 2) != party.is_client()) continue;
      const auto low = static_cast<i64>((x.values[i] + (party.is_client() ? span / 2 : 0)) % span);
      EXPECT_EQ(real(results[i], y.fraction), activation.at(inputs[i], low)) << inputs[i];
    }
  });
}

TEST(Gelu, TheProtocolEqualsItsTwin) {
  for (const int input_bits : {4, 6, 9, 14}) {
    expect_exact(Gelu(GeluForm::kTanh, input_bits, 13), Gelu::kFormat, input_bits);
  }
}

TEST(Gelu, TheProtocolAgreesWithItsTwinModuloPInSlices) {
  const Gelu gelu(GeluForm::kTanh, 9, 10);
  const Integers inputs = integers_under(5 << Gelu::kFraction, 262145);
  as_both([&](Party& party) {
    Dither dither(1);
    const Integers results =
        opened(party, gelu(party, share(party, inputs, prime(), Gelu::kFraction)));
    for (size_t i = 0; i < inputs.size(); ++i) {
      ASSERT_NEAR(results[i], twin_of(gelu, inputs[i], dither), 7) << inputs[i];
    }
  });
}

TEST(Activation, SilusProtocolEqualsItsTwin) {
  expect_exact(Activation(exact_silu, SwiGlu::kFormat, 10, 13), SwiGlu::kFormat, 10);
}

TEST(InverseRoot, TheTwinIsWithinItsStatedErrorForEveryMantissa) {
  for (const auto& [root, precision] :
       {std::pair(1, InverseRoot::kFine), {2, InverseRoot::kFine}, {1, InverseRoot::kCoarse}}) {
    const InverseRoot inverse({root, 16, 20, 0}, precision, Ring::power_of_two(20));
    for (i64 x = 1 << 16; x < 1 << 20; ++x) {
      ASSERT_NEAR(real(inverse(x), inverse.fraction()) * std::pow(x, 1.0 / root), 1,
                  precision.error)
          << x;
    }
    EXPECT_THROW(inverse((1 << 16) - 1), std::range_error);
    EXPECT_THROW(inverse(1 << 20), std::range_error);
  }
}

TEST(InverseRoot, TheProtocolEqualsItsTwinAroundEveryPowerOfTwo) {
  as_both([](Party& party) {
    for (const auto& [domain, ring] :
         {std::pair(InverseRoot::Domain{1, 3, 31, 4}, Ring::power_of_two(31)),
          {{2, 5, 60, 4}, convert::square_ring(convert::Squaring::kByOt)},
          {{2, 5, 60, 4}, convert::square_ring(convert::Squaring::kByBfv)},
          {{2, 9, 10, 0}, Ring::power_of_two(64)}}) {
      const InverseRoot inverse(domain,
                                domain.root == 1 ? InverseRoot::kCoarse : InverseRoot::kFine, ring);
      Integers inputs;
      for (int bit = domain.low_bit; bit < domain.high_bit; ++bit) {
        for (const i64 rest : integers_under(i64{1} << bit, 40, bit)) {
          inputs.push_back((i64{1} << bit) + std::abs(rest));
        }
      }
      const Integers results =
          opened(party, inverse(party, share(party, inputs, ring), Ring::power_of_two(64)));
      for (size_t i = 0; i < inputs.size(); ++i)
        ASSERT_EQ(results[i], inverse(inputs[i])) << inputs[i];
    }
  });
}

TEST(SumOfSquares, HoldsBothWaysUpToTheLargestSum) {
  with_converter([&](Party& party, convert::ShareConverter& converter) {
    for (const auto way : {convert::Squaring::kByOt, convert::Squaring::kByBfv}) {
      const Ring ring = convert::square_ring(way);
      ASSERT_GE(ring.modulus(), u128{1} << convert::kSquareBits);
      // One ciphertext, and several whose last is not full.
      for (const auto& [rows, length] : {std::pair<size_t, size_t>(2, 1), {3, 2}, {13, 701}}) {
        Integers xs = integers_under(i64{1} << 25, rows * length);
        std::fill_n(xs.begin(), length + 1, 0);
        xs[0] = 1 - (i64{1} << convert::kSquareBits / 2);
        Integers expected(rows);
        for (size_t i = 0; i < xs.size(); ++i) expected[i / length] += xs[i] * xs[i];
        for (i64& sum : expected) sum = ring.to_signed(static_cast<u64>(sum));
        EXPECT_EQ(opened(party, sum_of_squares(party, converter, share(party, xs, ring), length)),
                  expected);
      }
    }
  });
}

TEST(SumOfSquares, ByBfvTakesTwoRoundsAndStaysWithinItsNoise) {
  constexpr size_t kRows = 13;
  constexpr size_t kLength = 701;
  with_converter([&](Party& party, convert::ShareConverter& converter) {
    const mpc::Shares x =
        share(party, Integers(kRows * kLength), convert::square_ring(convert::Squaring::kByBfv));
    party.link().exchange({}, 0);
    const u64 before = party.link().traffic().rounds;
    sum_of_squares(party, converter, x, kLength);
    if (party.is_client()) {
      EXPECT_EQ(party.link().traffic().rounds - before, 2);
    } else {
      EXPECT_LE(dynamic_cast<test::AuditedConverter&>(converter).spent().variance,
                1.001 * convert::squares_noise(converter.context(), kRows, kLength).variance)
          << "the sanitiser's own encryptions add a little";
    }
  });
}

TEST(LayerNorm, HoldsFromZeroToTheLargestNorm) {
  constexpr size_t kWidth = 96;
  constexpr int kNormBits = 20;
  constexpr int kOutput = 15;
  constexpr double kEpsilon = 1e-5;
  const LayerNorm norm(kWidth, kEpsilon, kNormBits);

  Integers inputs(kWidth, 0);
  for (const int bits : {1, 6, 12, 18, 30})
    append(inputs, integers_under(i64{1} << bits, kWidth, bits));
  append(inputs, Integers(kWidth, 0));
  inputs.back() = -std::llround(
      std::ldexp((1 << kNormBits) - LayerNorm::headroom(kWidth, kEpsilon), LayerNorm::kFraction));

  with_converter([&](Party& party, convert::ShareConverter& converter) {
    const mpc::Shares x = share(party, inputs, norm.ring(), LayerNorm::kFraction);
    const Integers secure = opened(party, norm(party, converter, x, kOutput, prime()));
    Integers twin = inputs;
    Dither dither(1);
    for (size_t first = 0; first < inputs.size(); first += kWidth) {
      norm({&twin[first], kWidth}, kOutput, dither);
      double squares = kWidth * kEpsilon;
      for (size_t i = first; i < first + kWidth; ++i) {
        squares += std::pow(real(inputs[i], LayerNorm::kFraction), 2);
      }
      double length = 0;
      for (size_t i = first; i < first + kWidth; ++i) {
        const double exact = real(inputs[i], LayerNorm::kFraction) / std::sqrt(squares);
        const double relative =
            (squares < 0.1 ? 1e-2 : 5e-4) + std::ldexp(std::sqrt(squares), -9 - kNormBits);
        const double tolerance = std::abs(exact) * relative + real(2, kOutput);
        EXPECT_NEAR(real(twin[i], kOutput), exact, tolerance);
        EXPECT_NEAR(real(secure[i], kOutput), exact, tolerance);
        length = std::hypot(length, real(secure[i], kOutput));
      }
      EXPECT_LE(length, norm.norm_bound(kOutput));
    }
  });
}

// With the widest range, a short row has few units, and its squares' rounding matters most.
TEST(LayerNorm, KeepsToItsBoundWhereRoundingIsCoarsest) {
  constexpr size_t kWidth = 64;
  const LayerNorm norm(kWidth, 1e-9, LayerNorm::kMaxNormBits);
  EXPECT_LT(norm.norm_bound(20), 1.03);
  EXPECT_GT(norm.excess_floor(), 0.1);
  Dither dither(1);
  double longest = 0;
  for (u64 seed = 0; seed < 2000; ++seed) {
    Integers row = integers_under(i64{1} << (8 + seed % 10), kWidth, seed);
    norm(row, 20, dither);
    longest = std::max(longest, real(1, 20) * std::sqrt(std::inner_product(row.begin(), row.end(),
                                                                           row.begin(), 0.0)));
  }
  EXPECT_GT(longest, 1);
  EXPECT_LE(longest, norm.norm_bound(20));
}

TEST(Exponential, TheOrderOfTwoIsWhatItsSharesWrapAt) {
  const he::Modulus p(convert::kPowersModulus);
  EXPECT_EQ(p.power(2, u64{1} << (convert::kExponentBits - 1)), p.value() - 1);
}

// One score to a ciphertext, a short upload, and a full one with a short one after it.
TEST(Exponential, EqualsItsTwinForEveryShiftAndAtTheEdgesOfItsRange) {
  const Exponential exponential;
  constexpr i64 kLastPart = (1 << Exponential::kPartFraction) - 1;
  with_converter([&](Party& party, convert::ShareConverter& converter) {
    for (const auto& [count, bits] : {std::pair<size_t, int>(1, 5), {700, 12}, {8300, 21}}) {
      Integers d = integers_under(i64{1} << bits, count);
      std::array parts = {integers_under(kLastPart + 1, count, 2),
                          integers_under(kLastPart + 1, count, 3)};
      for (size_t i = 0; i < count; ++i) {
        d[i] = i % 2 == 0 ? static_cast<i64>(i / 2 % 25) : std::abs(d[i]);
        const i64 edge = i < 50 ? kLastPart : 0;
        for (Integers& own : parts) own[i] = i < 100 ? edge : std::abs(own[i]);
      }
      const Integers& own = parts[party.is_client() ? 0 : 1];
      const Ring ring = Ring::power_of_two(std::max(bits + 1, convert::kExponentBits));
      const Integers secure =
          opened(party, exponential(party, converter, {own.begin(), own.end()},
                                    share(party, d, ring), bits, Ring::power_of_two(40)));
      Integers twin = d;
      Dither dither(1);
      exponential(parts[0], parts[1], twin, dither);
      for (size_t i = 0; i < count; ++i) {
        const double exponent =
            real(parts[0][i] + parts[1][i], Exponential::kPartFraction) - static_cast<double>(d[i]);
        const double exact =
            std::exp2(exponent + Exponential::kFraction + 38) / convert::kPowersModulus;
        ASSERT_NEAR(twin[i], exact, 1 + exact / 256) << d[i];
        ASSERT_NEAR(secure[i], twin[i], d[i] > Exponential::kMostHalvings ? 0 : 1) << d[i];
        ASSERT_TRUE(secure[i] >= 0 && secure[i] >> Exponential::kBits == 0) << d[i];
      }
    }
  });
}

TEST(Softmax, GivesFillerNoWeightEvenAtTheTopOfItsRangeBesideScoresAtTheBottom) {
  constexpr int kOutput = 18;
  constexpr size_t kFiller = 6;
  with_converter([&](Party& party, convert::ShareConverter& converter) {
    for (const int input_bits : {4, 7, 12}) {
      const Softmax softmax(input_bits, kOutput, 8);
      // Leaving p adds up to 11 units at this size.
      const i64 edge =
          (i64{(1 << input_bits) - static_cast<int>(Softmax::kHeadroom)} << Softmax::kFraction) -
          12;
      mpc::Rows rows;
      Integers inputs;
      for (size_t row = 0; row < 64; ++row) {
        rows.add(kFiller + 2);
        append(inputs, Integers(kFiller, row % 2 == 0 ? edge : -edge));
        append(inputs, Integers(2, row % 4 < 2 ? edge : -edge));
      }
      const mpc::Shares x = share(party, inputs, prime(), Softmax::kFraction);
      const Integers weights =
          opened(party, softmax(party, converter, x, rows,
                                std::vector(rows.count(), party.is_client() ? kFiller : 0)));
      for (size_t i = 0; i < weights.size(); ++i) {
        if (i % (kFiller + 2) < kFiller) {
          ASSERT_NEAR(real(weights[i], kOutput), 0, 0x1p-14) << input_bits << ", " << i;
        } else {
          ASSERT_NEAR(real(weights[i], kOutput), 0.5, 4e-3) << input_bits << ", " << i;
        }
      }
    }
  });
}

TEST(Softmax, HoldsForFlatPeakedAndExtremeRows) {
  constexpr int kInputBits = 12;
  constexpr int kOutput = 18;
  // Leaving p adds up to 11 units at this size.
  constexpr i64 kLimit =
      (i64{(1 << kInputBits) - static_cast<int>(Softmax::kHeadroom)} << Softmax::kFraction) - 11;
  const Softmax softmax(kInputBits, kOutput, 1024);

  Integers staircase;
  for (i64 step = 0; step < 70; ++step) staircase.push_back(-(step << Softmax::kFraction));
  mpc::Rows rows;
  Integers inputs;
  for (const Integers& row :
       {Integers{5}, Integers(1024, kLimit - 1), Integers(3, 1 - kLimit), integers_under(kLimit, 9),
        staircase, integers_under(6 << Softmax::kFraction, 333)}) {
    rows.add(row.size());
    append(inputs, row);
  }

  with_converter([&](Party& party, convert::ShareConverter& converter) {
    const Integers secure = opened(
        party, softmax(party, converter, share(party, inputs, prime(), Softmax::kFraction), rows));
    Integers twin = inputs;
    Dither dither(1);
    for (size_t row = 0; row < rows.count(); ++row) {
      const auto scores = std::span(inputs).subspan(rows.start(row), rows.length(row));
      softmax({&twin[rows.start(row)], scores.size()}, dither);
      const i64 largest = *std::ranges::max_element(scores);
      const auto power = [&](i64 x) { return std::exp2(real(x - largest, Softmax::kFraction)); };
      double total = 0;
      for (const i64 score : scores) total += power(score);

      double sum = 0;
      for (size_t i = rows.start(row); i < rows.start(row) + scores.size(); ++i) {
        const double exact = power(inputs[i]) / total;
        const double tolerance = 7e-3 * exact + real(1, 14);
        EXPECT_NEAR(real(twin[i], kOutput), exact, tolerance);
        EXPECT_NEAR(real(secure[i], kOutput), exact, tolerance);
        sum += std::abs(real(secure[i], kOutput));
      }
      EXPECT_LE(sum, softmax.sum_bound(scores.size()));
    }
  });
}

// The weights of a long row are many, so a bias in each that its own error hides would show here.
TEST(Softmax, LongRowsAddUpToOne) {
  constexpr int kOutput = 18;
  with_converter([&](Party& party, convert::ShareConverter& converter) {
    for (const size_t length : {2048, 16384}) {
      const Softmax softmax(8, kOutput, length);
      const mpc::Rows rows(8, length);
      const Integers inputs = integers_under(4 << Softmax::kFraction, rows.total());
      const mpc::Shares x = share(party, inputs, prime(), Softmax::kFraction);
      for (const i64 total : opened(party, sum(softmax(party, converter, x, rows), rows))) {
        EXPECT_NEAR(real(total, kOutput), 1, 6e-3) << length;
      }
    }
  });
}

TEST(Maximum, HoldsForRowsOfEveryLengthWithTies) {
  as_both([](Party& party) {
    for (const size_t longest : {1, 2, 3, 8, 9, 64, 65, 130}) {
      for (const i64 limit : {2, 1024}) {
        mpc::Rows rows;
        for (size_t length = longest; length > 0; --length) rows.add(length);
        const Integers values = integers_under(limit, rows.total(), longest);
        Integers expected;
        for (size_t row = 0; row < rows.count(); ++row) {
          expected.push_back(std::ranges::max(rows.of(std::span(values), row)));
        }
        EXPECT_EQ(
            opened(party, maximum(party, share(party, values, Ring::power_of_two(15)), rows, 11)),
            expected);
      }
    }
  });
}

TEST(Argmax, FindsTheFirstLargestWhereverItIs) {
  as_both([](Party& party) {
    const Ring ring = Ring::power_of_two(20);
    constexpr i64 kLargest = (1 << 18) - 1;
    for (const auto& [count, winner] :
         {std::pair(1, 0), {2, 1}, {7, 6}, {300, 0}, {50257, 50256}}) {
      Integers values = integers_under(kLargest, count);
      values.back() = values[winner] = kLargest;
      EXPECT_EQ(opened(party, argmax(party, share(party, values, ring))), Integers{winner});
    }
    // The fixed engine's choice, among many ties and among few.
    for (const i64 limit : {3, 100, 1 << 18}) {
      Integers values = integers_under(limit, 5000, limit);
      std::ranges::reverse(values);
      EXPECT_EQ(opened(party, argmax(party, share(party, values, ring))),
                Integers{std::ranges::max_element(values) - values.begin()});
    }
  });
}

}  // namespace
}  // namespace cryptogen::nonlinear
