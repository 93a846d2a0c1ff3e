#include <set>

#include "operators/attention/twin.h"

namespace cryptogen::attention {
namespace {

TEST(KvCache, AFullTailIsCompactedIntoASegment) {
  with_cache(4, 64, [](Twin& twin) {
    for (size_t i = 1; i < kSegmentTokens; ++i) twin.add(1);
    twin.attend(1);
    EXPECT_TRUE(twin.cache().segments().empty());

    twin.attend(1);
    EXPECT_EQ(twin.cache().segments().size(), 1);
    EXPECT_EQ(twin.cache().tail().tokens, 1);
    EXPECT_EQ(twin.cache().refreshes(), 0);
  });
}

TEST(KvCache, RewindsIntoTheTailAndIntoASegment) {
  with_cache(12, 64, [](Twin& twin) {
    twin.add(20);
    for (int i = 0; i < 11; ++i) twin.add(1);
    twin.rewind(28);  // a whole ciphertext of the tail
    twin.attend(1);
    EXPECT_EQ(twin.layout(), Sizes{20});

    twin.rewind(23);
    twin.attend(1);
    EXPECT_EQ(twin.layout(), (Sizes{20, 3}));

    twin.rewind(7);
    twin.attend(2);
    EXPECT_EQ(twin.layout(), (Sizes{7, 2}));
  });
}

TEST(KvCache, ShortSegmentsAreMergedRatherThanPileUp) {
  with_cache(4, 64, [](Twin& twin) {
    for (const size_t tokens : {64, 40, 64, 30, 1}) twin.add(tokens);
    twin.attend(2);
    EXPECT_EQ(twin.layout(), (Sizes{64, 64, 64, 7, 2}));
  });
}

TEST(KvCache, NoiseAloneForcesARefreshWhichLeavesTheFreePlacesEmpty) {
  const auto body = [](Twin& twin) {
    for (int i = 0; i < 3; ++i) twin.add(1);
    const he::Noise three = twin.cache().tail().keys[0].noise;
    EXPECT_EQ(twin.cache().refreshes(), 0);

    twin.attend(1);
    EXPECT_EQ(twin.cache().refreshes(), 1);
    EXPECT_LT(twin.cache().tail().keys[0].noise, three);
    twin.attend(1);
  };
  with_cache(12, 64, body, 2);
}

// A mask that went up ahead of its use would be one that a server could cancel.
TEST(KvCache, EveryTokenGoesUpAsTwoFreshCiphertextsAndNothingElse) {
  with_cache(12, 64, [](Twin& twin) {
    const he::Context& context = twin.converter().context();
    Sizes sizes;
    std::set<Bytes> seeds;
    twin.party().link().observe([&](net::Direction, std::span<const u8> message) {
      sizes.push_back(message.size());
      seeds.emplace(message.begin(), message.begin() + sizeof(Seed));
    });
    for (size_t token = 0; token < 9; ++token) {
      twin.add(1);
      EXPECT_EQ(std::exchange(sizes, {}), Sizes(2, he::sample_size(context, context.limbs())));
    }
    twin.party().link().observe({});
    EXPECT_EQ(seeds.size(), 18);
  });
}

}  // namespace
}  // namespace cryptogen::attention
