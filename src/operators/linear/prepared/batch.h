#pragma once

#include <deque>

#include "base/secret.h"
#include "crypto/rlwe/gadget.h"
#include "operators/linear/method.h"

// What the two parties' prepared layers have in common: when a matrix gets a batch, and how large.

namespace cryptogen::linear {

/// The most tokens in a batch. Packing costs the same for any size, so every batch but a matrix's
/// first has this many.
constexpr size_t kFullBatch = rlwe::kDegree / rlwe::kStrides.front();

/// A matrix's first batch has this many if its first step takes at most half of them, so that a
/// short run wastes less.
constexpr size_t kHalfBatch = kFullBatch / 2;

/// One batch of one matrix. All of it is public.
struct BatchId {
  size_t matrix;
  size_t number;  ///< since set-up
  size_t tokens;  ///< T

  bool operator==(const BatchId&) const = default;

  /// k: coefficient f + k t of a polynomial is feature f of token t.
  size_t stride() const { return rlwe::kDegree / tokens; }

  /// A seed for each k of so many features, derived from one that serves the whole set-up.
  SecretBuffer<Seed> seeds(const Seed& root, size_t features) const;
};

/// The next `count` seeds of a stream, for work that threads share. The seed of a mask's error,
/// with that mask, is as good as the key.
SecretBuffer<Seed> draw_seeds(Prg& prg, size_t count);

/// What one party holds for one token at one matrix. It serves once.
struct PreparedToken {
  Buffer<u64> masks;   ///< the client's, modulo q: one for each input
  Buffer<u64> shares;  ///< of the masks' public part times the matrix: one for each output
};

/// Copies a polynomial into each token's k features from `first` on, as far as it has any.
void scatter(std::span<const u64> poly, size_t first, std::span<PreparedToken> tokens,
             Buffer<u64> PreparedToken::*features);

class PreparedLayers : public Layers {
 public:
  mpc::Words multiply(size_t matrix, std::span<const u64> x) final;

  Preparation preparation() const final;

 protected:
  PreparedLayers(std::vector<MatrixSpec> specs, net::Link& link)
      : specs_(std::move(specs)), link_(&link), stocks_(specs_.size()) {}

  const MatrixSpec& spec(size_t matrix) const { return specs_[matrix]; }
  net::Link& link() { return *link_; }

  /// Steps 1 to 4.
  virtual std::vector<PreparedToken> prepare(const BatchId& batch) = 0;

  /// Step 5. `y` starts as this party's prepared shares.
  virtual void finish(size_t matrix, std::span<const u64> x, std::span<const PreparedToken> tokens,
                      Matrix<u64>& y) = 0;

  /// Hears which batch a matrix will need next, and how many tokens it has until then.
  virtual void expect(const BatchId& /*batch*/, size_t /*tokens_left*/) {}

 private:
  struct Stock {
    std::deque<PreparedToken> tokens;
    size_t batches = 0;
    Preparation::Amount each;  // what a token of the last batch cost
  };

  void refill(size_t matrix, size_t wanted);

  std::vector<MatrixSpec> specs_;
  net::Link* link_;
  std::vector<Stock> stocks_;
  Preparation::Amount spent_;
};

}  // namespace cryptogen::linear
