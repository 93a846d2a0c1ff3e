#include "operators/attention/twin.h"
#include "support/statistics.h"

namespace cryptogen::attention {
namespace {

TEST(TiledProducts, HoldOverShortSegmentsAStaleOneAndATail) {
  with_cache(3, 64, [](Twin& twin) {
    twin.attend(9, 3, kCoarse, Tiling::Size{10, 8, 32});
    twin.add(64);
    twin.rewind(50);
    twin.attend(20, 3, {}, Tiling::Size{7, 16, 24});
    twin.attend(1, 3, kFineTrace, Tiling::Size{3, 14, 64});
    twin.attend(1, 3);
  });
}

TEST(TiledProducts, HoldForOtherShapesOfHead) {
  struct Shape {
    size_t heads, head_width;
    Tiling::Size box;
  };
  // One feature; a width that F does not divide; F = 4; F = 1; boxes of one query and of one token.
  for (const Shape shape : {Shape{1, 1, {32, 32, 8}},
                            {5, 51, {4, 17, 24}},
                            {20, 64, {1, 6, 64}},
                            {128, 3, {21, 1, 3}}}) {
    SCOPED_TRACE(shape.heads);
    with_cache(shape.heads, shape.head_width, [&](Twin& twin) {
      twin.add(8);
      twin.attend(5, 1, {}, shape.box);
    });
  }
}

TEST(TiledProducts, EachPartysSharesLookUniformEvenOfZeros) {
  with_cache(3, 64, [](Twin& twin) {
    const mpc::Words zeros(48 * twin.cache().packing().width());
    twin.cache().add_segments(twin.converter(), zeros, zeros);
    const Schedule schedule(twin.cache(), 16, 3);
    const Tiling tiling(schedule, {16, 10, 16});
    const u128 p = twin.converter().ring().modulus();
    const auto [keys, values] = twin.cache().open(twin.converter());
    EXPECT_TRUE(test::looks_uniform(keys, p));
    EXPECT_NE(keys, twin.cache().open(twin.converter()).keys);
    EXPECT_TRUE(test::looks_uniform(twin.tiled().scores(tiling, zeros, zeros, {}), p));
    const mpc::Words weights(schedule.rows().total());
    EXPECT_TRUE(test::looks_uniform(twin.tiled().values(tiling, weights, zeros, {}), p));
  });
}

TEST(Tiling, IsChosenOnlyWhereItSendsLessThanArccAndReturnsNoMoreNoise) {
  with_cache(12, 64, [](Twin& twin) {
    twin.add(64);
    EXPECT_FALSE(Tiling::if_cheaper(Schedule(twin.cache(), 64)));
  });
  with_cache(3, 64, [](Twin& twin) {
    const he::Context& context = twin.converter().context();
    const Packing& packing = twin.cache().packing();
    twin.add(22);
    twin.add(30);
    const Schedule schedule(twin.cache(), 30, 3);
    const Tiling tiling = Tiling::if_cheaper(schedule).value();
    EXPECT_FALSE(Tiling::if_cheaper(Schedule(twin.cache(), 1, 3)));

    size_t bytes = 0;
    twin.party().link().observe([&](net::Direction, auto message) { bytes += message.size(); });
    const auto [keys, values] = twin.cache().open(twin.converter());
    const mpc::Words queries(schedule.passes() * packing.width());
    twin.tiled().values(tiling, twin.tiled().scores(tiling, queries, keys, kCoarse), values,
                        kCoarse);
    twin.party().link().observe({});
    const size_t round_trip =
        he::sample_size(context, context.limbs()) + he::Sanitiser::message_size(context);
    EXPECT_LT(bytes, (schedule.pairs() + ceil_div(schedule.meetings(), 8)) * round_trip);
    if (twin.party().is_client()) return;
    EXPECT_LE(dynamic_cast<test::AuditedConverter&>(twin.converter()).spent(),
              arcc_noise(context.noise(), packing, context.noise().upload()) * schedule.meetings() +
                  switching_noise(context.noise(), packing, schedule.passes(), 2, kCoarse));
  });
}

}  // namespace
}  // namespace cryptogen::attention
