#include "crypto/he/fixture.h"
#include "crypto/he/sampling.h"
#include "cryptogen/error.h"
#include "support/statistics.h"

namespace cryptogen::he {
namespace {

class ExitTest : public BfvFixture {
 protected:
  ExitTest() { sanitiser.begin_step(1); }

  test::Opened open(Sanitiser::Sanitised clean) const {
    context.to_ntt(clean.c0);
    context.to_ntt(clean.c1);
    return test::open(context, key, {std::move(clean.c0), std::move(clean.c1), {}});
  }

  Sanitiser sanitiser{evaluator, test::seeded(2)};
};

TEST_F(ExitTest, TheSharesAddUpToTheMessage) {
  const Slots message = random_slots();
  for (const Sanitiser::Release& release : sanitiser.release(std::vector(16, encrypt(message)))) {
    ASSERT_EQ(release.message.size(), Sanitiser::message_size(context));
    Slots sum = key.decrypt(release.message);
    for (size_t i = 0; i < sum.size(); ++i) sum[i] = p.add(sum[i], release.share[i]);
    EXPECT_TRUE(sum == message);
  }
}

TEST_F(ExitTest, WhatTheClientDecryptsLooksUniform) {
  const std::vector<Sanitiser::Release> releases =
      sanitiser.release(std::vector(2, encrypt(Slots(context.slots(), 7))));
  Slots first = key.decrypt(releases[0].message);
  const Slots second = key.decrypt(releases[1].message);
  EXPECT_TRUE(test::looks_uniform(first, p.value()));

  // A mask used twice would cancel here.
  for (size_t i = 0; i < first.size(); ++i) first[i] = p.add(first[i], p.negate(second[i]));
  EXPECT_TRUE(test::looks_uniform(first, p.value()));
}

TEST_F(ExitTest, TheNoiseDoesNotDependOnTheWeights) {
  const Ciphertext input = evaluator.rotate(encrypt(random_slots()), 1);
  const Ciphertext quiet = times_plaintext(input, Slots(context.slots(), 1));
  const Ciphertext loud = times_plaintext(input, random_slots());
  ASSERT_FALSE(test::same_distribution(test::open(context, key, quiet).noise,
                                       test::open(context, key, loud).noise));

  EXPECT_TRUE(test::same_distribution(open(sanitiser.sanitise(context, quiet, prg)).noise,
                                      open(sanitiser.sanitise(context, loud, prg)).noise));
}

TEST_F(ExitTest, WhatLiesBetweenAStrideIsUniform) {
  Ciphertext ciphertext = encrypt(random_slots());
  ciphertext.stride = 2;
  const test::Opened opened = open(sanitiser.sanitise(context, ciphertext, prg));
  // The flood stays within a quarter of the gap between two messages, and a uniform c0 fills it.
  const double gap = context.parameters().delta();
  std::vector<u64> places;
  for (size_t j = 0; j < context.slots(); j += 2) {
    ASSERT_LT(std::abs(opened.noise[j]), gap / 4);
    places.push_back(static_cast<u64>((opened.noise[j + 1] / gap + 0.5) * 1024) % 1024);
  }
  EXPECT_TRUE(test::looks_uniform(places, 1024));
}

TEST_F(ExitTest, TheFloodIsThreeUniformsWithinAQuarterOfTheGap) {
  const test::Opened opened = open(sanitiser.sanitise(context, encrypt(random_slots()), prg));
  const double width = std::ldexp(1.0, context.parameters().flood_bits());
  EXPECT_LE(1.5 * width, context.parameters().delta() / 4);

  std::vector<u64> words(3 * opened.noise.size());
  prg.fill(words);
  std::vector<double> expected(opened.noise.size(), -1.5 * width);
  for (size_t i = 0; i < words.size(); ++i) {
    expected[i / 3] += std::ldexp(static_cast<double>(words[i]), -64) * width;
  }
  EXPECT_TRUE(test::same_distribution(opened.noise, expected));
}

TEST_F(ExitTest, TheFloodCoversTheLowBitsToo) {
  // The high digits alone would give the right shape and leave the weights' noise in plain view.
  Poly flood = context.poly();
  std::ranges::fill(flood.words(), 0);
  add_flood(context, flood, prg);
  const Modulus& q0 = context.parameters().prime(0);
  const Modulus& q1 = context.parameters().prime(1);
  const Modulus& q2 = context.parameters().prime(2);
  const u64 over_q0 = q1.inverse(q0.value());
  const u64 over_q0_q1 = q2.inverse(q2.multiply(q0.value(), q1.value()));
  std::vector<u128> values;
  for (size_t j = 0; j < context.slots(); ++j) {
    const u64 middle = q1.multiply(flood[1][j] + 2 * q1.value() - flood[0][j], over_q0);
    const u128 low = u128{middle} * q0.value() + flood[0][j];
    const i64 top = q2.centred(
        q2.multiply(flood[2][j] + q2.value() - static_cast<u64>(low % q2.value()), over_q0_q1));
    values.push_back(low + static_cast<u128>(i128{top}) * q0.value() * q1.value());
  }
  for (int shift = 0; shift + 16 < context.parameters().flood_bits(); shift += 8) {
    std::vector<u64> window;
    for (const u128 value : values) window.push_back(static_cast<u64>(value >> shift) & 0x3ff);
    EXPECT_TRUE(test::looks_uniform(window, 0x400)) << "from bit " << shift;
  }
}

TEST_F(ExitTest, OneCiphertextReturnedTwiceGivesUnrelatedPolynomials) {
  const Ciphertext ciphertext = encrypt(random_slots());
  const std::vector<Sanitiser::Release> releases = sanitiser.release({ciphertext, ciphertext});
  const Modulus& q = context.parameters().prime(0);
  // One fraction has too few values for the test, so they are read in pairs.
  const int pair_bits = 2 * Parameters::kFractionBits;

  Reader first(releases[0].message);
  Reader second(releases[1].message);
  for (const auto& [count, bits, modulus] :
       {std::tuple(context.slots() / 2, pair_bits, u64{1} << pair_bits),
        std::tuple(context.slots(), q.bits(), q.value())}) {
    std::vector<u64> a(count);
    std::vector<u64> b(count);
    first.get_packed(std::span(a), bits);
    second.get_packed(std::span(b), bits);
    for (size_t i = 0; i < a.size(); ++i) a[i] = (a[i] + modulus - b[i]) % modulus;
    EXPECT_TRUE(test::looks_uniform(a, modulus));
  }
}

TEST_F(ExitTest, TheEncryptionOfZeroHasAnError) {
  // Without one, c1 would be u times the public key, and dividing by the key would give u away.
  Ciphertext zero{context.poly(), context.poly(), {}};
  std::ranges::fill(zero.c0.words(), 0);
  std::ranges::fill(zero.c1.words(), 0);
  Prg first = test::seeded(3);
  Prg second = test::seeded(3);
  first.fork();  // for the mask and the flood
  Poly blinded = evaluator.blind_public_key(first).c1;
  context.from_ntt(blinded);
  const Poly sent = sanitiser.sanitise(context, zero, second).c1;

  const Modulus& q = context.parameters().prime(0);
  double squares = 0;
  for (size_t j = 0; j < context.slots(); ++j) {
    squares += std::pow(q.centred(q.add(sent[0][j], q.negate(blinded[0][j]))), 2);
  }
  EXPECT_NEAR(squares / context.slots(), kErrorVariance, 1);
}

TEST_F(ExitTest, NoiseBeyondTheAllowanceIsRefused) {
  Ciphertext ciphertext = encrypt(random_slots());
  ciphertext.noise = {0.6 * Sanitiser::allowance(context).variance};
  sanitiser.release({ciphertext});
  EXPECT_GE(sanitiser.spent(), ciphertext.noise);
  EXPECT_THROW(sanitiser.release({ciphertext}), Error);

  sanitiser.begin_step(2);
  EXPECT_EQ(sanitiser.release({ciphertext, ciphertext}).size(), 2);
}

}  // namespace
}  // namespace cryptogen::he
