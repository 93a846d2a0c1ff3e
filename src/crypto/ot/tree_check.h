#pragma once

#include <deque>
#include <span>

#include "base/hash.h"
#include "base/prg.h"
#include "base/secret.h"
#include "crypto/ot/block.h"
#include "net/link.h"

// Ferret's check that a batch of trees is consistent (figure 6 and appendix C of its paper), by
// which the receiver catches a sender that sent wrong corrections.
//
// The leaves should be w = v + e delta, where v is the sender's and e is 1 at one leaf of each
// tree.
//
//   1. Once it has all the corrections, the receiver draws a coefficient c for each leaf. It sends
//      their seed, and c . e + x, where x is made of the choices of 128 COTs that serve nothing
//      else.
//   2. Those COTs are z = y + x delta. The sender returns a hash of c . v + y + (c . e + x) delta.
//   3. The receiver compares that with the hash of c . w + z.
//
// A sender that cheats passes only if it has guessed where the noise lies in the trees that it
// changed. It learns whether that one guess was right, and the leaves are then COTs all the same.
//
// Departure: a leaf's coefficient is one for its tree times one for its place. Two different
// vectors then have equal sums with probability 2^-127.
// Cost: 128 COTs, 80 bytes, and a product in GF(2^128) for each leaf. Rounds: 2, which Ferret
// hides.

namespace cryptogen::ot {

/// One party's half of a batch of trees.
struct Trees {
  static constexpr size_t kMasks = 128;

  size_t depth;
  std::span<const Block> cots;   ///< `depth` for each tree
  std::span<const Block> masks;  ///< kMasks more, for the check
  std::span<Block> leaves;
};

/// One party's side. Batches are finished in the order in which they were started.
class TreeCheck {
 public:
  virtual ~TreeCheck() = default;

  /// For trees that have just been grown.
  virtual void start(const Trees& trees) = 0;

  /// For the same trees, before any leaf is used or changed.
  virtual void finish(const Trees& trees) = 0;
};

/// The sender's side.
class TreeProver final : public TreeCheck {
 public:
  TreeProver(net::Link& link, const Block& delta) : link_(&link), delta_{delta} {}

  void start(const Trees& /*trees*/) override {}
  void finish(const Trees& trees) override;

 private:
  net::Link* link_;
  Secret<Block> delta_;
};

/// The receiver's side. Its challenges go out of band, since the sender reads each one later.
class TreeVerifier final : public TreeCheck {
 public:
  TreeVerifier(net::Link& link, Prg prg) : link_(&link), prg_(std::move(prg)) {}

  void start(const Trees& trees) override;

  /// Throws DeviationError if the check fails.
  void finish(const Trees& trees) override;

 private:
  net::Link* link_;
  Prg prg_;
  std::deque<Secret<Digest>> expected_;
};

}  // namespace cryptogen::ot
