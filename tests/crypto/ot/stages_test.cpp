#include <gtest/gtest.h>

#include <algorithm>
#include <set>

#include "crypto/ot/base_ot.h"
#include "crypto/ot/cots.h"
#include "crypto/ot/domain.h"
#include "crypto/ot/half_tree.h"
#include "crypto/ot/hash.h"
#include "crypto/ot/hash_kernels.h"
#include "crypto/ot/lpn.h"
#include "cryptogen/error.h"

namespace cryptogen::ot {
namespace {

using test::Blocks;
using test::seeded;

constexpr Seed kDomain{1};
constexpr Seed kOtherDomain{2};

TEST(Derive, SeparatesEveryArgument) {
  const Bytes a{1};
  const Bytes b{2};
  const Bytes ab{1, 2};
  const std::set<Seed> seeds{derive(kDomain, "x"),       derive(kDomain, "y"),
                             derive(kOtherDomain, "x"),  derive(kDomain, "x", {a, b}),
                             derive(kDomain, "x", {ab}), derive(kDomain, "x", {b, a})};
  EXPECT_EQ(seeds.size(), 6);
}

// AES-128 of zero under zero is 66e94bd4ef8a2c3b884cfa59ca342b2e.
TEST(Aes, MatchesAKnownAnswer) {
  Blocks block(1, Block{});
  Aes(Block{}).encrypt(block, block);
  EXPECT_EQ(block[0], (Block{0x3b2c8aefd44be966, 0x2e2b34ca59fa4c88}));
}

// The definition, by OpenSSL.
Blocks hashed(Blocks blocks, const Blocks& keys) {
  for (size_t i = 0; i < blocks.size(); ++i) {
    const Block mixed{.lo = blocks[i].hi, .hi = blocks[i].hi ^ blocks[i].lo};
    Aes(keys[i]).encrypt({&mixed, 1}, {&blocks[i], 1});
    blocks[i] ^= mixed;
  }
  return blocks;
}

TEST(Hash, EveryKernelMatchesOpenSsl) {
  for (const HashKernel& kernel : hash_kernels()) {
    for (size_t count = 1; count <= 50; ++count) {
      SCOPED_TRACE(testing::Message() << kernel.name << ", " << count << " keys");
      const Blocks keys = test::random_blocks(count, count);
      const Blocks zero = test::random_blocks(count, 100 + count);
      const Blocks one = test::random_blocks(count, 200 + count);
      std::array out{zero, zero, one};
      kernel.each(keys, out[0].data(), nullptr);
      kernel.each(keys, out[1].data(), out[2].data());
      ASSERT_EQ(out, (std::array{hashed(zero, keys), hashed(zero, keys), hashed(one, keys)}));
    }
  }
}

TEST(Hash, EveryKernelHashesGroupsAsOpenSslDoes) {
  const Block offset = test::random_blocks(1, 5)[0];
  for (const HashKernel& kernel : hash_kernels()) {
    for (const size_t size : {8, 16, 24, 40}) {
      for (const size_t count : {1, 7, 16, 37}) {
        SCOPED_TRACE(testing::Message() << kernel.name << ", " << count << " of " << size);
        const Blocks keys = test::random_blocks(count, count);
        const Blocks in = test::random_blocks(count * (size + 1), size);
        Blocks out(count * size);
        Blocks offset_out(out.size());
        kernel.groups(keys,
                      {in.data(), size + 1, out.data(), size, size, offset_out.data(), offset});
        Blocks inputs;
        Blocks each_key;
        for (size_t i = 0; i < out.size(); ++i) {
          inputs.push_back(in[i + i / size]);
          each_key.push_back(keys[i / size]);
        }
        ASSERT_EQ(out, hashed(inputs, each_key));
        const Blocks apart = offset_out;

        // In place: as a receiver hashes, and then as a sender does.
        std::ranges::fill(offset_out, Block{});
        for (Block* const second : std::array<Block*, 2>{nullptr, offset_out.data()}) {
          Blocks blocks = inputs;
          kernel.groups(keys, {blocks.data(), size, blocks.data(), size, size, second, offset});
          ASSERT_EQ(blocks, out);
        }
        for (Block& input : inputs) input ^= offset;
        ASSERT_EQ(apart, hashed(inputs, each_key));
        ASSERT_EQ(offset_out, apart);
      }
    }
  }
}

TEST(Hash, EachCallTakesTheNextTweaksAndEightCotsShareOne) {
  constexpr size_t kCount = 1203;
  const Blocks in = test::random_blocks(kCount, 1);
  const Block delta = test::random_blocks(1, 2)[0];
  Blocks other = in;
  for (Block& block : other) block ^= delta;
  u64 used = 0;
  const auto next_keys = [&](size_t count, size_t sharing) {
    Blocks keys;
    for (size_t i = 0; i < count; ++i) {
      keys.push_back(derive_key(kDomain, "hash keys") ^ Block{.lo = used + i / sharing, .hi = 0});
    }
    used += ceil_div(count, sharing);
    return keys;
  };
  Hash hash(kDomain);

  std::array pair{in, other};
  hash.apply(pair[0], pair[1]);
  Blocks keys = next_keys(kCount, 1);
  EXPECT_EQ(pair, (std::array{hashed(in, keys), hashed(other, keys)}));

  hash.pads(in, delta, pair[0], pair[1]);
  keys = next_keys(kCount, 8);
  EXPECT_EQ(pair, (std::array{hashed(in, keys), hashed(other, keys)}));

  Blocks out(48);
  hash.apply({in.data(), 16, out.data(), 16, 16}, 3);
  EXPECT_EQ(out, hashed({in.begin(), in.begin() + 48}, next_keys(48, 16)));

  out = in;
  hash.pads(out, out);
  EXPECT_EQ(out, hashed(in, next_keys(kCount, 8)));
}

TEST(Hash, EqualInputsDifferAcrossTweaksAndDomains) {
  std::set<u64> seen;
  for (const Seed& domain : {kDomain, kOtherDomain}) {
    Blocks blocks(1000, Block{});
    Hash(domain).apply(blocks);
    for (const Block& block : blocks) seen.insert(block.lo);
  }
  EXPECT_EQ(seen.size(), 2000);
}

TEST(Hash, RefusesWhatCouldReuseATweak) {
  static_assert(!std::is_copy_constructible_v<Hash> && !std::is_copy_assignable_v<Hash>);
  Hash hash(kDomain);
  Blocks one(1);
  Blocks two(2);
  EXPECT_THROW(hash.apply(one, two), std::logic_error);
  EXPECT_THROW(hash.pads(one, two), std::logic_error);
  EXPECT_THROW(hash.pads(one, Block{}, one, {}), std::logic_error);
}

TEST(BaseOt, TheReceiverGetsOnlyTheKeyItChose) {
  Prg prg = seeded(1);
  const Bytes choices{0, 1, 1, 0};
  const BaseSender sender(prg);
  const BaseChoice chosen = choose_base_keys(kDomain, sender.offer(), choices, prg);
  const auto pairs = sender.keys(kDomain, chosen.reply);
  ASSERT_EQ(pairs.size(), choices.size());
  for (size_t i = 0; i < choices.size(); ++i) {
    EXPECT_EQ(chosen.keys[i], pairs[i][choices[i]]);
    EXPECT_NE(chosen.keys[i], pairs[i][1 - choices[i]]);
  }
}

TEST(BaseOt, KeysAreBoundToTheDomainAndTheIndex) {
  Prg prg = seeded(2);
  const BaseSender sender(prg);
  Writer twice;
  const Point point = BaseSender(prg).offer();
  twice.put(point);
  twice.put(point);
  const auto pairs = sender.keys(kDomain, twice.bytes());
  EXPECT_NE(pairs[0], pairs[1]);
  EXPECT_NE(pairs[0], sender.keys(kOtherDomain, point)[0]);
}

TEST(BaseOt, BadPointsAreRefused) {
  Prg prg = seeded(3);
  const BaseSender sender(prg);
  const Point identity{};
  const Point negative{1};
  Point unreduced;
  unreduced.fill(0xff);
  for (const Point& point : {identity, negative, unreduced}) {
    EXPECT_THROW(choose_base_keys(kDomain, point, Bytes{0}, prg), ProtocolError);
    EXPECT_THROW(sender.keys(kDomain, point), ProtocolError);
  }
  EXPECT_THROW(sender.keys(kDomain, sender.offer()), ProtocolError);  // key 1 would be public
  EXPECT_THROW(sender.keys(kDomain, Bytes(kPointSize - 1)), ProtocolError);
}

TEST(HalfTrees, EachTreeHasOneNoisyLeafWhereItsCotsPoint) {
  constexpr size_t kTrees = 20;
  auto [near, far] = net::Link::pair();
  for (const size_t depth : {3, 5, 9, 10}) {
    const test::Cots cots(kTrees * depth, depth);
    Blocks whole(kTrees << depth);
    Blocks punctured(whole.size());
    HalfTreeSender(near, kDomain, cots.delta, seeded(6)).grow(depth, cots.sender, whole);
    HalfTreeReceiver(far, kDomain).grow(depth, cots.receiver, punctured);
    EXPECT_TRUE(test::correlated(whole, punctured, cots.delta));

    for (size_t tree = 0; tree < kTrees; ++tree) {
      const auto leaves = std::span(punctured).subspan(tree << depth, size_t{1} << depth);
      size_t path = 0;
      for (size_t level = 0; level < depth; ++level) {
        path |= size_t{choice_of(cots.receiver[tree * depth + level])} << level;
      }
      EXPECT_EQ(std::ranges::count(leaves, 1, choice_of), 1);
      EXPECT_EQ(choice_of(leaves[path]), 1);
    }

    std::set<u64> distinct;
    for (const Block& leaf : whole) distinct.insert(leaf.hi);
    EXPECT_EQ(distinct.size(), whole.size());
  }
}

TEST(HalfTrees, EachLevelIsHashedUnderTheNextKey) {
  constexpr size_t kDepth = 5;
  const test::Cots cots(kDepth, 1);
  Blocks corrections(kDepth);
  Blocks leaves(1 << kDepth);
  Hash hash(kDomain);
  grow_whole(hash, test::random_blocks(1, 9), cots.delta, kDepth, cots.sender, corrections, leaves);

  const Block root = corrections[0] ^ cots.sender[0];
  Blocks nodes{root ^ cots.delta, root};
  for (u64 tweak = 0; tweak + 1 < kDepth; ++tweak) {
    const Block key = derive_key(kDomain, "hash keys") ^ Block { .lo = tweak, .hi = 0 };
    const Blocks hashes = hashed(nodes, Blocks(nodes.size(), key));
    for (size_t i = 0; i < hashes.size(); ++i) nodes[i] ^= hashes[i];
    nodes.insert(nodes.end(), hashes.begin(), hashes.end());
  }
  for (Block& node : nodes) node.lo &= ~u64{1};
  EXPECT_EQ(leaves, nodes);
}

TEST(HalfTrees, NoTwoTreesShareTweaks) {
  auto [near, far] = net::Link::pair();
  const Blocks zeros(6, Block{});  // the same COTs and corrections for two trees of depth 3
  near.send(bytes_of(std::span(zeros)));
  Blocks leaves(16);
  HalfTreeReceiver(far, kDomain).grow(3, zeros, leaves);
  EXPECT_FALSE(std::equal(leaves.begin(), leaves.begin() + 8, leaves.begin() + 8));
}

TEST(Lpn, TheParametersAreThePublishedOnes) {
  EXPECT_EQ(kBootstrapLpn.n(), 1'228'800);
  EXPECT_EQ(kBootstrapLpn.base_cots(), 87'136);
  EXPECT_EQ(kRunningLpn.n(), 1'228'800);
  EXPECT_EQ(kRunningLpn.base_cots(), 4 * 87'136);
}

// A weak matrix still gives valid COTs, so only a plain twin can catch one.
TEST(Lpn, EachColumnIsTenFreshRowNumbers) {
  constexpr size_t kColumns = 256;
  LpnCode code(kDomain);
  Aes aes(derive_key(kDomain, "columns"));
  u64 counter = 0;
  for (const LpnParameters& lpn : {kBootstrapLpn, kRunningLpn, kRunningLpn}) {
    const Blocks secrets = test::random_blocks(lpn.instances * lpn.k(), 7);
    Blocks samples = test::random_blocks(lpn.instances << lpn.depth, 8);
    Blocks expected = samples;
    code.add_products(lpn, secrets, samples);

    const auto bits = static_cast<int>(lpn.log_k);
    for (size_t first = 0; first < size_t{1} << lpn.depth; first += kColumns) {
      Blocks stream(kColumns * packed_size(10, bits) / sizeof(Block) + 1);
      for (Block& block : stream) block = {counter++, 0};
      aes.encrypt(stream, stream);
      Reader reader(bytes_of(std::span(stream)));
      for (size_t column = first; column < first + kColumns; ++column) {
        std::array<u64, 10> rows;
        reader.get_packed(rows, bits);
        for (size_t j = 0; j < lpn.instances; ++j) {
          for (const u64 row : rows) {
            expected[(j << lpn.depth) + column] ^= secrets[row * lpn.instances + j];
          }
        }
      }
    }
    EXPECT_TRUE(samples == expected);
  }
}

}  // namespace
}  // namespace cryptogen::ot
