#include "crypto/ot/tree_check.h"

#include <array>

#include "base/parallel.h"
#include "crypto/ot/field.h"
#include "cryptogen/error.h"

namespace cryptogen::ot {
namespace {

struct Challenge {
  Seed seed;
  Block masked_noise;
};

class Coefficients {
 public:
  Coefficients(const Seed& seed, const Trees& trees)
      : trees_(&trees),
        by_tree_(trees.leaves.size() >> trees.depth),
        by_place_(size_t{1} << trees.depth) {
    Prg prg(seed);
    prg.fill(writable_bytes(std::span(by_tree_)));
    prg.fill(writable_bytes(std::span(by_place_)));
  }

  Block times_leaves() const {
    return sum_over_trees([this](size_t tree) {
      return inner_product(by_place_,
                           trees_->leaves.subspan(tree << trees_->depth, by_place_.size()));
    });
  }

  // The choices of a tree's COTs spell the place of its noise.
  Block times_noise() const {
    return sum_over_trees([this](size_t tree) {
      return by_place_[choices_of(trees_->cots.subspan(tree * trees_->depth, trees_->depth))];
    });
  }

 private:
  template <class Term>
  Block sum_over_trees(Term term) const {
    SecretBuffer<Block> terms(by_tree_.size());
    parallel_for(terms.size(), [&](size_t tree) { terms[tree] = term(tree); });
    return inner_product(by_tree_, terms);
  }

  const Trees* trees_;
  Buffer<Block> by_tree_;
  Buffer<Block> by_place_;
};

// The sum of masks[j] X^j: a COT whose choice is a whole element of the field.
Block joined(std::span<const Block> masks) {
  std::array<Block, Trees::kMasks> powers{};
  for (size_t j = 0; j < 64; ++j) powers[j].lo = powers[64 + j].hi = u64{1} << j;
  return inner_product(powers, masks);
}

Digest digest_of_sum(const Block& sum) { return digest_of({bytes_of(std::span(&sum, 1))}); }

}  // namespace

void TreeProver::finish(const Trees& trees) {
  Challenge challenge{};
  std::ranges::copy(link_->receive_out_of_band(sizeof challenge),
                    writable_bytes(std::span(&challenge, 1)).begin());
  link_->send(digest_of_sum(Coefficients(challenge.seed, trees).times_leaves() ^
                            joined(trees.masks) ^ multiply(challenge.masked_noise, delta_.value)));
}

void TreeVerifier::start(const Trees& trees) {
  const Seed seed = prg_.seed();
  const Coefficients coefficients(seed, trees);
  const Block mask{choices_of(trees.masks.first(64)), choices_of(trees.masks.last(64))};
  const Challenge challenge{seed, coefficients.times_noise() ^ mask};
  link_->send_out_of_band(bytes_of(std::span(&challenge, 1)));
  expected_.push_back({digest_of_sum(coefficients.times_leaves() ^ joined(trees.masks))});
}

void TreeVerifier::finish(const Trees& /*trees*/) {
  Digest proof{};
  Reader(link_->receive(proof.size())).get(proof);
  if (!equal_in_constant_time(proof, expected_.front().value)) {
    throw DeviationError("the server deviated from the protocol: its OT trees are inconsistent");
  }
  expected_.pop_front();
}

}  // namespace cryptogen::ot
