#pragma once

#include <span>
#include <vector>

#include "base/prg.h"
#include "crypto/ot/aes.h"
#include "crypto/ot/block.h"

namespace cryptogen::ot {

/// Instances of learning parity with regular noise: secret * A + noise looks uniform, where the
/// public A has `k()` rows and `n()` columns, and the noise has a single 1 in each of `trees` runs.
///
/// The instances share A, and each has a secret and noise of its own. Fetching the secrets' rows is
/// most of an OT's cost, and side by side four of them take one cache line.
struct LpnParameters {
  size_t log_k;
  size_t trees;
  size_t depth;
  size_t instances;

  constexpr size_t k() const { return size_t{1} << log_k; }
  constexpr size_t n() const { return trees << depth; }

  /// The COTs that they use up: the secrets, then one for each level of each tree.
  constexpr size_t base_cots() const { return instances * (k() + trees * depth); }
};

// Security constants, on which both parties must also agree. They are emp-ot's ferret_b9
// (docs/lpn-security.md), where the best known attack is put at 2^144 operations. Change none of
// them by itself: more trees, for one, make an instance weaker. By a hybrid argument, four
// instances are at most two bits weaker than one. Larger sets send less, but outgrow the caches.
constexpr size_t kColumnWeight = 10;
constexpr LpnParameters kBootstrapLpn{.log_k = 16, .trees = 2400, .depth = 9, .instances = 1};
constexpr LpnParameters kRunningLpn{.log_k = 16, .trees = 2400, .depth = 9, .instances = 4};

/// The public matrices, as one endless run of columns so that none is used twice. A column is the
/// sum of `kColumnWeight` rows drawn with replacement, by AES in counter mode.
class LpnCode {
 public:
  explicit LpnCode(const Seed& domain);

  /// Adds the products of the secrets with the next columns, for one of the two parameter sets.
  /// The instances take turns: in `secrets` by the row, and in `samples` by the tree. One tree of
  /// each is a thread's piece.
  void add_products(const LpnParameters& lpn, std::span<const Block> secrets,
                    std::span<Block> samples);

 private:
  template <LpnParameters kLpn>
  void add_products(std::span<const Block> secrets, std::span<Block> samples);

  Block key_;
  std::vector<Aes> ciphers_;  // one for each piece, since threads cannot share one
  u64 counter_ = 0;
};

}  // namespace cryptogen::ot
