#include "operators/nonlinear/swiglu.h"
#include "crypto/convert/products.h"

#include <gtest/gtest.h>

#include <cmath>
#include <set>

#include "operators/nonlinear/with_converter.h"
#include "support/statistics.h"

namespace cryptogen::nonlinear {
namespace {

he::Noise spent_by(convert::ShareConverter& converter) {
  return dynamic_cast<test::AuditedConverter&>(converter).spent();
}

TEST(Products, AreExactAtEveryFillOfTheSlotsAndWithinTheirNoise) {
  with_converter([](mpc::Party& party, convert::ShareConverter& converter) {
    const mpc::Ring ring = converter.ring();
    for (const size_t count :
         {1, 128, 129, 256, 257, 1024, 2048, 2049, 4096, 4097, 8192, 8200, 20000}) {
      const test::Integers x = test::integers_under(i64{1} << 36, count, count);
      const test::Integers y = test::integers_under(i64{1} << 36, count, count + 1);
      test::Integers expected(count);
      for (size_t i = 0; i < count; ++i) {
        expected[i] = ring.to_signed(ring.from_signed(
            static_cast<i64>(i128{x[i]} * y[i] % static_cast<i128>(ring.modulus()))));
      }
      converter.begin_step(1);
      const mpc::Shares product = convert::multiply(party, converter, test::share(party, x, ring),
                                                    test::share(party, y, ring, 0, 3));
      EXPECT_TRUE(test::opened(party, product) == expected) << count;
      if (party.is_client()) continue;
      const he::Noise stated = convert::inner_products_noise(converter.context(), count, 2);
      EXPECT_NEAR(spent_by(converter).variance / stated.variance, 0.99, 0.011) << count;
    }
  });
}

TEST(Products, OfAShortUploadGiveUniformSharesEvenOfZeros) {
  with_converter([](mpc::Party& party, convert::ShareConverter& converter) {
    const mpc::Shares zeros{converter.ring(), 0, mpc::Words(256)};
    mpc::Words shares;
    while (shares.size() < 4096)
      shares.append(convert::multiply(party, converter, zeros, zeros).values);
    EXPECT_TRUE(test::looks_uniform(shares, zeros.ring.modulus()));
  });
}

TEST(Products, EachTakesOnlyFreshCiphertextsAndGivesUniformSharesEvenOfZeros) {
  with_converter([](mpc::Party& party, convert::ShareConverter& converter) {
    const he::Context& context = converter.context();
    const mpc::Shares zeros{converter.ring(), 0, mpc::Words(4096)};
    std::vector<size_t> sizes;
    std::set<Bytes> openings;
    party.link().observe([&](net::Direction, std::span<const u8> message) {
      sizes.push_back(message.size());
      EXPECT_TRUE(openings.emplace(message.begin(), message.begin() + 32).second);
    });
    for (int call = 0; call < 2; ++call) {
      EXPECT_TRUE(test::looks_uniform(convert::multiply(party, converter, zeros, zeros).values,
                                      zeros.ring.modulus()));
      EXPECT_EQ(std::exchange(sizes, {}), (std::vector{he::sample_size(context, context.limbs()),
                                                       he::Sanitiser::message_size(context)}));
    }
    party.link().observe({});
  });
}

// The bounds rely on kError, so every input near the bump is tried, with offsets from end to end.
// Between those the error is a cubic, and moves far less than the margin that is left.
TEST(SwiGlu, ItsSiluIsWithinItsStatedError) {
  const Activation silu(exact_silu, SwiGlu::kFormat, 10, 13);
  const i64 last = (i64{1} << silu.offset_bits()) - 1;
  double worst = 0;
  for (i64 x = -(18 << Activation::kFraction); x < 18 << Activation::kFraction; ++x) {
    const double exact = exact_silu(std::ldexp(x, -Activation::kFraction));
    for (i64 step = 0; step <= 8; ++step) {
      worst = std::max(worst, std::abs(silu.at(x, last * step / 8) - exact));
    }
  }
  EXPECT_LT(worst, 0.9 * SwiGlu::kError);
}

TEST(SwiGlu, TheProtocolAndItsTwinHoldToTheEdgesOfTheRange) {
  constexpr size_t kInner = 300;
  constexpr int kBits = 8;
  constexpr int kFraction = Activation::kFraction;
  const SwiGlu swiglu(kInner, kBits, 20);
  const auto edge = static_cast<i64>((1 << kBits) - Activation::headroom(SwiGlu::kFormat));
  test::Integers inputs;
  for (const i64 limit : {edge, edge, i64{4}, edge, i64{20}, i64{1}}) {
    const test::Integers half = test::integers_under(limit << kFraction, kInner, inputs.size());
    inputs.insert(inputs.end(), half.begin(), half.end());
  }

  with_converter([&](mpc::Party& party, convert::ShareConverter& converter) {
    const mpc::Shares x = test::share(party, inputs, mpc::Ring::power_of_two(46), kFraction);
    const test::Integers secure = test::opened(party, swiglu(party, converter, x));
    test::Integers twin = inputs;
    Dither dither(1);
    for (size_t i = 0; i < secure.size(); ++i) {
      const size_t at = i + i / kInner * kInner;
      if (i % kInner == 0) swiglu({&twin[at], 2 * kInner}, dither);
      const double gate = exact_silu(std::ldexp(inputs[at], -kFraction));
      const double up = std::ldexp(inputs[at + kInner], -kFraction);
      const double tolerance =
          (SwiGlu::kError + 0x1p-9) * (std::abs(up) + 0x1p-10) + 0x1p-10 * std::abs(gate);
      EXPECT_NEAR(std::ldexp(twin[at], -swiglu.fraction()), gate * up, tolerance) << i;
      EXPECT_NEAR(std::ldexp(secure[i], -swiglu.fraction()), gate * up, tolerance) << i;
    }
  });
}

}  // namespace
}  // namespace cryptogen::nonlinear
