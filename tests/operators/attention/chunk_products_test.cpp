#include "operators/attention/twin.h"
#include "support/statistics.h"

namespace cryptogen::attention {
namespace {

constexpr bool kOpened = true;

TEST(ChunkProducts, HoldOverShortSegmentsAStaleOneAndATail) {
  with_cache(3, 64, [](Twin& twin) {
    twin.attend(9, 3, {}, kOpened);
    twin.add(64);
    twin.rewind(50);
    twin.attend(20, 3, {}, kOpened);
    twin.attend(1, 3, {}, kOpened);
    twin.attend(1, 3);
  });
}

// One feature; a width that is no power of two; heads that fill the lanes; more heads than tiles.
TEST(ChunkProducts, HoldForOtherShapesOfHead) {
  for (const auto& [heads, head_width] : {std::pair(1, 1), {5, 51}, {20, 64}, {128, 3}}) {
    SCOPED_TRACE(heads);
    with_cache(heads, head_width, [](Twin& twin) {
      twin.add(8);
      twin.attend(5, 1, {}, kOpened);
    });
  }
}

// Tall, deep and wide, with shares at both ends of the ring. The tall one takes several bands.
TEST(MatrixProduct, EqualsThePlainOneAndStaysWithinItsNoise) {
  with_cache(1, 1, [](Twin& twin) {
    const mpc::Ring p = twin.converter().ring();
    for (const convert::ProductShape shape :
         {convert::ProductShape{1, 1, 1, 1}, {3, 3001, 2, 3}, {2, 7, 701, 5}, {5, 96, 64, 130}}) {
      const auto share_of = [&](size_t size, bool is_client, u64 seed) {
        mpc::Words words(size);
        test::seeded(seed + (is_client ? 0 : 10)).fill_below(words, static_cast<u64>(p.modulus()));
        words.front() = static_cast<u64>(p.modulus()) - 1;
        words.back() = is_client ? static_cast<u64>(p.modulus()) / 2 : 0;
        return words;
      };
      const auto whole = [&](size_t size, u64 seed) {
        return (mpc::Shares{p, 0, share_of(size, true, seed)} +
                mpc::Shares{p, 0, share_of(size, false, seed)})
            .values;
      };
      const mpc::Words x = whole(shape.heads * shape.rows * shape.inner, 1);
      const mpc::Words y = whole(shape.heads * shape.columns * shape.inner, 2);
      test::Integers expected;
      for (size_t row = 0; row < shape.heads * shape.rows; ++row) {
        for (size_t column = 0; column < shape.columns; ++column) {
          const size_t other = row / shape.rows * shape.columns + column;
          u64 sum = 0;
          for (size_t i = 0; i < shape.inner; ++i) {
            sum = p.add(sum, p.multiply(x[row * shape.inner + i], y[other * shape.inner + i]));
          }
          expected.push_back(p.to_signed(sum));
        }
      }

      const bool is_client = twin.party().is_client();
      twin.converter().begin_step(1);
      mpc::Words shares =
          convert::MatrixProduct(twin.party(), twin.converter(), shape,
                                 share_of(x.size(), is_client, 1), share_of(y.size(), is_client, 2))
              .finish();
      EXPECT_TRUE(test::opened(twin.party(), {p, 0, std::move(shares)}) == expected) << shape.rows;
      if (is_client) continue;
      const auto cost = convert::MatrixProduct::cost(twin.converter().context(), shape);
      EXPECT_LE(dynamic_cast<test::AuditedConverter&>(twin.converter()).spent().variance,
                1.001 * cost.noise.variance)
          << "the sanitiser's own encryptions add a little";
    }
  });
}

TEST(ChunkProducts, EachPartysSharesAndMessagesLookUniformEvenOfZeros) {
  with_cache(3, 64, [](Twin& twin) {
    const mpc::Words zeros(48 * twin.cache().packing().width());
    twin.cache().add_segments(twin.converter(), zeros, zeros);
    const u128 p = twin.converter().ring().modulus();
    const KvCache::Opened opened = twin.cache().open(twin.converter());
    EXPECT_TRUE(test::looks_uniform(opened.keys, p));
    EXPECT_NE(opened.keys, twin.cache().open(twin.converter()).keys);

    mpc::Words received;
    twin.party().link().observe([&](net::Direction way, std::span<const u8> message) {
      if (way == net::Direction::kReceived)
        received.insert(received.end(), message.begin(), message.end());
    });
    ChunkProducts chunk(twin.party(), twin.converter(), twin.cache().packing(), {zeros, zeros}, 16,
                        3);
    chunk.upload_queries(zeros);
    EXPECT_TRUE(test::looks_uniform(chunk.scores(), p));
    chunk.upload_weights(mpc::Words(chunk.rows().total()));
    EXPECT_TRUE(test::looks_uniform(chunk.values(), p));
    twin.party().link().observe({});
    EXPECT_TRUE(test::looks_uniform(received, 256));
  });
}

TEST(ChunkProducts, AreChosenUnlessFewTokensFollowALongCache) {
  with_cache(12, 64, [](Twin& twin) {
    const he::Context& context = twin.converter().context();
    EXPECT_TRUE(ChunkProducts::is_cheaper(context, twin.cache(), 0, 64, 1));
    twin.add(128);
    EXPECT_TRUE(ChunkProducts::is_cheaper(context, twin.cache(), 0, 128, 1));
    EXPECT_FALSE(ChunkProducts::is_cheaper(context, twin.cache(), 0, 4, 1));
  });
}

}  // namespace
}  // namespace cryptogen::attention
