#include "crypto/he/symmetry.h"

#include <set>

#include "crypto/he/fixture.h"
#include "crypto/he/subring.h"
#include "cryptogen/error.h"
#include "support/statistics.h"

namespace cryptogen::he {
namespace {

class ShortUpload : public BfvFixture {
 protected:
  const std::vector<size_t> all_steps = [this] {
    std::vector<size_t> steps = Subring::rotation_steps(context, 8);
    steps.push_back(context.encoder().row_swap());
    return steps;
  }();
  const Evaluator server{
      context, EvaluationKeys::read(context, all_steps, key.evaluation_keys(all_steps, prg))};
  const std::vector<Symmetry> symmetries = {{1, false}, {1, true},  {2, false},
                                            {4, true},  {8, false}, {8, true}};
};

TEST_F(ShortUpload, GivesItsMessageWithinItsNoiseUnderEitherModulus) {
  const Context other(context.parameters().with_plain(65537));
  for (const Context* plain : {&context, &other}) {
    for (const Symmetry symmetry : symmetries) {
      Slots slots(context.slots());
      prg.fill_below(slots, plain->plain());
      slots[0] = plain->plain() - 1;
      symmetry.repeat(slots);
      const Bytes message = key.encrypt(*plain, slots, symmetry, prg);
      EXPECT_EQ(message.size(), symmetry.sample_size(context));
      EXPECT_EQ((message.size() - sizeof(Seed)) * symmetry.order(), context.serialized_size(3));

      Reader reader(message);
      const Ciphertext read = symmetry.read(server, reader);
      const test::Opened opened = test::open(*plain, key, read);
      EXPECT_TRUE(opened.slots == slots) << symmetry.order();
      EXPECT_DOUBLE_EQ(read.noise.variance, symmetry.noise(context.noise()).variance);
      EXPECT_LE(opened.variance(), read.noise.variance);
      EXPECT_GE(opened.variance(), read.noise.variance / 2);
    }
  }
}

TEST_F(ShortUpload, LooksUniformEvenOfZerosAndHasASeedOfItsOwn) {
  const Slots zeros(context.slots());
  for (const Symmetry symmetry : symmetries) {
    std::vector<u64> residues;
    std::set<Bytes> seeds;
    for (size_t i = 0; i < 2 * symmetry.order(); ++i) {
      const Bytes message = key.encrypt(context, zeros, symmetry, prg);
      Reader reader(message);
      const auto seed = reader.get(sizeof(Seed));
      EXPECT_TRUE(seeds.emplace(seed.begin(), seed.end()).second);
      const Poly sums = context.read(reader, context.limbs(), context.slots() / symmetry.order());
      residues.insert(residues.end(), sums[0].begin(), sums[0].end());
    }
    EXPECT_TRUE(test::looks_uniform(residues, context.prime(0))) << symmetry.order();
  }
}

TEST_F(ShortUpload, CannotBeReturnedWholeWithoutItsTrace) {
  const Symmetry symmetry{.repeats = 2, .is_traced = false};
  const Bytes message = key.encrypt(context, Slots(context.slots()), symmetry, prg);
  Reader reader(message);
  const Ciphertext product = times_plaintext(symmetry.read(server, reader), random_slots());
  Sanitiser sanitiser(server, test::seeded(2));
  sanitiser.begin_step(1);
  EXPECT_THROW(sanitiser.release({product}), Error);
}

TEST_F(ShortUpload, IsRefusedWithAResidueOutOfRange) {
  const Symmetry symmetry{4, true};
  const Bytes message(symmetry.sample_size(context), 0xff);
  Reader reader(message);
  EXPECT_THROW(symmetry.read(server, reader), ProtocolError);
}

TEST(Parameters, TakeOnlyASmallerPrimeWithSlotsAsASecondModulus) {
  const Parameters parameters;
  EXPECT_THROW(parameters.with_plain(65539), InputError);
  EXPECT_THROW(parameters.with_plain(3 * 16384 + 1), InputError);
  EXPECT_THROW(parameters.with_plain(parameters.prime(0).value()), InputError);
}

}  // namespace
}  // namespace cryptogen::he
