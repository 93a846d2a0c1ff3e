#pragma once

#include <optional>
#include <vector>

#include "crypto/he/parameters.h"
#include "crypto/rlwe/context.h"
#include "crypto/rlwe/errors.h"
#include "cryptogen/linear_method.h"
#include "model/architecture/config.h"
#include "model/architecture/matrix_id.h"
#include "operators/attention/rope.h"
#include "operators/nonlinear/gelu.h"
#include "operators/nonlinear/layer_norm.h"
#include "operators/nonlinear/softmax.h"
#include "operators/nonlinear/swiglu.h"

namespace cryptogen::model {

/// The values that get a range of their own, after the outputs of each MatrixKind.
enum Quantity : u8 {
  kScore = kMatrixKinds.size(),  ///< q k, in units of log 2
  kMixedValue,                   ///< the weighted sum of the values
  kResidualNorm,                 ///< the residual stream's 2-norm
  kGatedValue,                   ///< SwiGLU's product
  kQuantities
};

/// For each MatrixKind and Quantity of one block, a power of two that it stays under for every
/// prompt. These few numbers are all that the formats tell the client about the weights.
using Ranges = std::array<int, kQuantities>;

/// What follows from the linear layers' method alone.
class LinearFormat {
 public:
  static constexpr int kPlainBits = he::ParameterLiteral().plain_bits;

  explicit LinearFormat(LinearMethod method) : method_(method) {}

  LinearMethod method() const { return method_; }
  bool is_exact() const { return method_ == LinearMethod::kPaper; }

  /// Of the ring that a MatrixKind's output, or any other product, arrives in.
  int ring_bits(size_t quantity) const {
    return quantity < kMatrixKinds.size() && !is_exact() ? rlwe::kShareBits : kPlainBits;
  }

  /// Of the one-hot vector that selects a token's embedding. An inexact method adds an error to all
  /// of its zeros too, so the one must stand far above that.
  int one_hot_fraction() const { return is_exact() ? 0 : 21; }
  int embedding_fraction() const { return one_hot_fraction() + nonlinear::LayerNorm::kFraction; }

  /// What a linear layer adds to each input and to each output, in their units.
  rlwe::ErrorSize input_error() const;
  rlwe::ErrorSize output_error() const;

  /// What a chunk may add to an output, in the inputs' units times the 2-norm of its group's
  /// weights.
  double chunk_error() const { return is_exact() ? 0 : rlwe::chunk_error().bound; }

  /// The widest ranges that leave each factor its minimum of fraction bits: 11 after a LayerNorm,
  /// whose elements are small, and 8 elsewhere. A prepared layer's error then has a deviation
  /// under 2^-9, or 2^-7 where it writes to the residual stream.
  Ranges widest() const;

 private:
  LinearMethod method_;
};

/// The fixed-point format of each value in one block, and the protocols' approximations at those
/// formats.
///
/// A product keeps a sign bit and a spare bit of its ring. What its range leaves of the rest is
/// divided between its two factors' fractions. The ring of attention and SwiGLU is the integers
/// modulo p, and the linear layers' is their method's.
class BlockFormats {
 public:
  /// `ranges` lie between 1 and `linear.widest()`. It shares the tables of `earlier`, if any.
  BlockFormats(const Config& config, const Ranges& ranges, LinearFormat linear,
               const BlockFormats* earlier = nullptr);

  const LinearFormat& linear() const { return linear_; }
  const Ranges& ranges() const { return ranges_; }

  int input_fraction(MatrixKind kind) const;
  int weight_fraction(MatrixKind kind) const {
    return output_fraction(kind) - input_fraction(kind);
  }
  int output_fraction(MatrixKind kind) const { return room(kind); }

  /// Of queries, keys and values in the cache, and of the weights that softmax gives.
  int qkv_fraction() const;
  int attention_fraction() const;

  /// The ring that RoPE's products need, from which they reach p with no more messages.
  mpc::Ring rope_ring() const;

  const nonlinear::LayerNorm& layer_norm() const { return layer_norm_; }
  const nonlinear::Softmax& softmax() const { return softmax_; }

  /// Only for a model that has them.
  const nonlinear::Activation& gelu() const { return gelu_.value(); }
  const nonlinear::SwiGlu& swiglu() const { return swiglu_.value(); }
  const attention::Rope& rope() const { return rope_.value(); }

 private:
  /// The fraction bits that a product has room for.
  int room(size_t quantity) const { return linear_.ring_bits(quantity) - 2 - ranges_[quantity]; }
  int rope_fraction() const;

  LinearFormat linear_;
  Ranges ranges_;
  nonlinear::LayerNorm layer_norm_;
  nonlinear::Softmax softmax_;
  std::optional<nonlinear::Activation> gelu_;
  std::optional<nonlinear::SwiGlu> swiglu_;
  std::optional<attention::Rope> rope_;
};

/// The formats of a whole model. Each block has its own, so that one with outlying weights costs
/// the others neither accuracy nor traffic. The head's are those of the block after the last.
class Formats {
 public:
  static constexpr int kResidualFraction = nonlinear::LayerNorm::kFraction;
  static constexpr int kLogitFraction = 10;

  /// How many outputs share a hint of a prepared layer, and so each other's errors. A larger group
  /// has less to fetch, and more to send and work out for each token. The embedding's is 1.
  static constexpr size_t group(MatrixKind kind) { return kind == kQkv || kind == kMlpOut ? 4 : 8; }

  /// `ranges` has an entry for each block, and then the head's.
  Formats(const Config& config, const std::vector<Ranges>& ranges, LinearMethod method);

  const LinearFormat& linear() const { return blocks_.front().linear(); }
  std::vector<Ranges> ranges() const;

  const BlockFormats& operator[](size_t block) const { return blocks_[block]; }
  const BlockFormats& head() const { return blocks_.back(); }

  int input_fraction(MatrixId id) const { return blocks_[id.block].input_fraction(id.kind); }
  int weight_fraction(MatrixId id) const { return blocks_[id.block].weight_fraction(id.kind); }
  int output_fraction(MatrixId id) const { return blocks_[id.block].output_fraction(id.kind); }

  /// The norm with the widest range. The residual stream lives in its ring.
  const nonlinear::LayerNorm& widest_norm() const;

 private:
  std::vector<BlockFormats> blocks_;
};

}  // namespace cryptogen::model
