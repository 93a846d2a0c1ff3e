#include "operators/nonlinear/swiglu.h"

#include <gtest/gtest.h>

#include <cmath>
#include <set>

#include "operators/nonlinear/with_triples.h"
#include "support/statistics.h"

namespace cryptogen::nonlinear {
namespace {

TEST(Triples, MultiplyExactlyAcrossRefillsWithinTheirNoise) {
  with_triples([](mpc::Party& party, convert::Triples& triples,
                  convert::ShareConverter& converter) {
    const mpc::Ring ring = triples.ring();
    size_t products = 0;
    for (const size_t count : {5, 32764, 40000}) {
      const test::Integers x = test::integers_under(i64{1} << 36, count, count);
      const test::Integers y = test::integers_under(i64{1} << 36, count, count + 1);
      test::Integers expected(count);
      for (size_t i = 0; i < count; ++i) {
        expected[i] = ring.to_signed(ring.from_signed(
            static_cast<i64>(i128{x[i]} * y[i] % static_cast<i128>(ring.modulus()))));
      }
      const mpc::Shares product =
          triples.multiply(party, test::share(party, x, ring), test::share(party, y, ring, 0, 3));
      EXPECT_TRUE(test::opened(party, product) == expected) << count;
      products += count;
    }
    if (party.is_client()) return;
    EXPECT_LE(dynamic_cast<test::AuditedConverter&>(converter).spent(),
              convert::Triples::noise(converter.context(), products));
  });
}

TEST(Triples, WhatIsOpenedLooksUniformAndNoneServesTwice) {
  with_triples([](mpc::Party& party, convert::Triples& triples, convert::ShareConverter&) {
    const mpc::Ring ring = triples.ring();
    const mpc::Shares zeros{ring, 0, mpc::Words(4096)};
    triples.multiply(party, zeros, zeros);
    mpc::Words received;
    party.link().observe([&](net::Direction direction, std::span<const u8> message) {
      if (direction == net::Direction::kSent) return;
      received.resize(received.size() + 2 * zeros.size());
      Reader(message).get_packed(std::span(received).last(2 * zeros.size()), ring.bits());
    });
    for (int call = 0; call < 2; ++call) {
      EXPECT_TRUE(test::looks_uniform(triples.multiply(party, zeros, zeros).values,
                                      static_cast<u64>(ring.modulus())));
    }
    party.link().observe({});
    EXPECT_TRUE(test::looks_uniform(received, static_cast<u64>(ring.modulus())));
    EXPECT_EQ(std::set(received.begin(), received.end()).size(), 4 * zeros.size());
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

  with_triples([&](mpc::Party& party, convert::Triples& triples, convert::ShareConverter&) {
    const mpc::Shares x = test::share(party, inputs, mpc::Ring::power_of_two(46), kFraction);
    const test::Integers secure = test::opened(party, swiglu(party, triples, x));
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
