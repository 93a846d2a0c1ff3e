#include "crypto/ot/half_tree.h"

#include <algorithm>
#include <array>
#include <cstring>
#include <stdexcept>
#include <utility>

#include "base/vectorise.h"

namespace cryptogen::ot {
namespace {

// Trees grow a few at a time, so that they share the work of the key schedules.
constexpr size_t kTogether = 8;

// The trees that one thread takes at a time. Both parties must agree on it.
constexpr size_t kPieceTrees = 2 * kTogether;

// Turns each parent into its two children, and returns the second children's sum. Node i's go to i
// and to the level's width plus i, so a tree grows in place. `keep` clears the leaves' choice bits.
CRYPTOGEN_VECTORISED Block add_children(std::span<const Block> hashes, Block* nodes, u64 keep) {
  // A level has an even number of nodes. The compiler would take them word by word.
  using Pair [[gnu::vector_size(2 * sizeof(Block))]] = u64;
  const Pair mask{keep, ~u64{0}, keep, ~u64{0}};
  Pair sum{};
  for (size_t i = 0; i < hashes.size(); i += 2) {
    Pair child;
    Pair sibling;
    std::memcpy(&child, &hashes[i], sizeof child);
    std::memcpy(&sibling, nodes + i, sizeof sibling);
    sum ^= child;
    sibling = (sibling ^ child) & mask;
    child &= mask;
    std::memcpy(nodes + i, &sibling, sizeof sibling);
    std::memcpy(nodes + hashes.size() + i, &child, sizeof child);
  }
  return {sum[0] ^ sum[2], sum[1] ^ sum[3]};
}

// Calls start(tree, nodes) to write each tree's first level, and then visit(tree, level, nodes, sum
// of the second children) after each further one.
template <class Start, class Visit>
void grow_levels(Hash& hash, size_t depth, size_t cots, std::span<Block> leaves, Start start,
                 Visit visit) {
  const size_t size = size_t{1} << depth;
  const size_t trees = leaves.size() / size;
  if (size < HashGroups::kMultiple || leaves.size() != trees * size || cots != trees * depth) {
    throw std::logic_error("trees have three levels or more, with a COT for each");
  }
  SecretBuffer<Block> hashes(kTogether * std::max(size / 2, HashGroups::kMultiple));
  for (size_t first = 0; first < trees; first += kTogether) {
    const size_t count = std::min(kTogether, trees - first);
    const auto nodes = [&](size_t i) { return &leaves[(first + i) * size]; };
    for (size_t i = 0; i < count; ++i) {
      std::fill_n(nodes(i), HashGroups::kMultiple, Block{});
      start(first + i, nodes(i));
    }
    for (size_t level = 1; level < depth; ++level) {
      const size_t width = size_t{1} << level;
      const size_t group = std::max(width, HashGroups::kMultiple);
      const u64 keep = level + 1 == depth ? ~u64{1} : ~u64{0};
      hash.apply({nodes(0), size, hashes.data(), group, group}, count);
      for (size_t i = 0; i < count; ++i) {
        visit(first + i, level, nodes(i),
              add_children({&hashes[i * group], width}, nodes(i), keep));
      }
    }
  }
}

}  // namespace

void grow_whole(Hash& hash, std::span<const Block> roots, const Block& delta, size_t depth,
                std::span<const Block> cots, std::span<Block> corrections,
                std::span<Block> leaves) {
  const auto correct = [&](size_t tree, size_t level, Block* /*nodes*/, const Block& sum) {
    corrections[tree * depth + level] = sum ^ cots[tree * depth + level];
  };
  const auto start = [&](size_t tree, Block* nodes) {
    nodes[0] = roots[tree] ^ delta;
    nodes[1] = roots[tree];
    correct(tree, 0, nodes, roots[tree]);
  };
  grow_levels(hash, depth, cots.size(), leaves, start, correct);
}

// At every level these nodes equal the sender's, but for the one on the path, which is off by
// delta. Its children come out wrong by the same amount, and so does the level's sum, which reveals
// that amount up to choice * delta. Mending both leaves delta on the child that the choice names.
void grow_punctured(Hash& hash, size_t depth, std::span<const Block> cots,
                    std::span<const Block> corrections, std::span<Block> leaves) {
  std::array<size_t, kTogether> paths{};
  const auto start = [&](size_t tree, Block* nodes) {
    nodes[0] = nodes[1] = corrections[tree * depth] ^ cots[tree * depth];
    paths[tree % kTogether] = choice_of(cots[tree * depth]);
  };
  const auto mend = [&](size_t tree, size_t level, Block* nodes, const Block& sum) {
    const Block& cot = cots[tree * depth + level];
    const size_t width = size_t{1} << level;
    const bool last = level + 1 == depth;
    size_t& path = paths[tree % kTogether];
    Block error = sum ^ corrections[tree * depth + level] ^ cot;
    if (last) error.lo &= ~u64{1};
    nodes[path] ^= error;
    nodes[width + path] ^= error;
    path += width * choice_of(cot);
    if (last) nodes[path].lo |= 1;
  };
  grow_levels(hash, depth, cots.size(), leaves, start, mend);
}

HalfTreeSender::HalfTreeSender(net::Link& link, const Seed& domain, const Block& delta, Prg prg)
    : link_(link), hash_(domain), delta_{delta}, prg_(std::move(prg)) {}

void HalfTreeSender::grow(size_t depth, std::span<const Block> cots, std::span<Block> leaves) {
  Buffer<Block> corrections(cots.size());
  SecretBuffer<Block> roots(leaves.size() >> depth);
  prg_.fill(writable_bytes(std::span(roots)));
  hash_.in_pieces(roots.size(), kPieceTrees, [&](Hash& hash, size_t first, size_t size) {
    grow_whole(hash, std::span(roots).subspan(first, size), delta_.value, depth,
               cots.subspan(first * depth, size * depth),
               std::span(corrections).subspan(first * depth, size * depth),
               leaves.subspan(first << depth, size << depth));
  });
  link_.send(bytes_of(std::span(corrections)));
}

HalfTreeReceiver::HalfTreeReceiver(net::Link& link, const Seed& domain)
    : link_(link), hash_(domain) {}

void HalfTreeReceiver::grow(size_t depth, std::span<const Block> cots, std::span<Block> leaves) {
  const Bytes message = link_.receive(cots.size_bytes());
  hash_.in_pieces(leaves.size() >> depth, kPieceTrees, [&](Hash& hash, size_t first, size_t size) {
    Buffer<Block> corrections(size * depth);
    std::memcpy(corrections.data(), &message[first * depth * sizeof(Block)],
                size * depth * sizeof(Block));
    grow_punctured(hash, depth, cots.subspan(first * depth, size * depth), corrections,
                   leaves.subspan(first << depth, size << depth));
  });
}

}  // namespace cryptogen::ot
