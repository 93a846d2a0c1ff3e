#pragma once

#include <span>

#include "base/prg.h"
#include "base/secret.h"
#include "crypto/ot/hash.h"
#include "net/link.h"

// The correlated GGM tree of Guo, Yang, Wang, Zhang, Xie, Zhang and Liu, "Half-Tree: Halving the
// Cost of Tree Expansion in COT and DPF" (Eurocrypt 2023).
//
// A tree turns `depth` COTs into 2^depth, of which exactly one has the choice 1. A node x has the
// children x ^ H(x) and H(x), so every level sums to delta. For each level the sender sends the
// sum of the second children, masked by one COT; the receiver unmasks the sum of one side, and so
// learns every node off one path. The path is spelled by the COTs' own random choices, the lowest
// bit first, which is why the receiver sends nothing.
//
// Each level of each tree has a tweak. That is as strong as one for each node, since the receiver
// lacks only one node of a level.
//
// Cost per tree: `depth` COTs and `depth` blocks of corrections.

namespace cryptogen::ot {

/// The sender fills `leaves` with a whole tree from each of its random `roots`, and writes a
/// correction for each COT.
void grow_whole(Hash& hash, std::span<const Block> roots, const Block& delta, size_t depth,
                std::span<const Block> cots, std::span<Block> corrections, std::span<Block> leaves);

/// The receiver's leaves equal the sender's, but for one in each tree, which is off by delta.
void grow_punctured(Hash& hash, size_t depth, std::span<const Block> cots,
                    std::span<const Block> corrections, std::span<Block> leaves);

/// One party's side of those two, on all cores, with the corrections as one message for each call.
class HalfTrees {
 public:
  HalfTrees() = default;
  HalfTrees(const HalfTrees&) = delete;
  HalfTrees& operator=(const HalfTrees&) = delete;
  virtual ~HalfTrees() = default;

  virtual void grow(size_t depth, std::span<const Block> cots, std::span<Block> leaves) = 0;
};

/// Sends and never receives.
class HalfTreeSender final : public HalfTrees {
 public:
  HalfTreeSender(net::Link& link, const Seed& domain, const Block& delta, Prg prg);

  void grow(size_t depth, std::span<const Block> cots, std::span<Block> leaves) override;

 private:
  net::Link& link_;
  Hash hash_;
  Secret<Block> delta_;
  Prg prg_;
};

/// Receives and never sends.
class HalfTreeReceiver final : public HalfTrees {
 public:
  HalfTreeReceiver(net::Link& link, const Seed& domain);

  void grow(size_t depth, std::span<const Block> cots, std::span<Block> leaves) override;

 private:
  net::Link& link_;
  Hash hash_;
};

}  // namespace cryptogen::ot
