#pragma once

#include "model/architecture/weights.h"
#include "model/formats/magnitudes.h"
#include "model/transformer/norms.h"

// The parts of the proof of the bounds that hold for every family. Each block starts from a norm's
// output, whose length is known whatever came before, so each is bounded by itself.

namespace cryptogen::model {

/// Raise it whenever any family's bounds change, so that proofs on disk are made again.
constexpr u64 kProofVersion = 2;

/// What one block's proof has found. Its bound for the residual is what it can add to that norm.
class BlockProof {
 public:
  /// All three must outlive it.
  BlockProof(const Shape& shape, const FoldedBlock& block, const BlockFormats& formats);

  const Shape& shape() const { return *shape_; }
  const BlockFormats& formats() const { return *formats_; }
  const Affine& layer(MatrixKind kind) const { return (*block_)[kind]; }

  /// With a margin for the proof's floating point, for p being under its power of two, and for the
  /// unit that a truncation wants to spare.
  Magnitudes bounds() const;

  void raise(size_t quantity, double bound) {
    bounds_[quantity] = larger(bounds_[quantity], bound);
  }

  /// What a linear layer's own errors can add to each element of its input and of its output.
  double input_error(MatrixKind kind) const;
  double output_error(MatrixKind kind) const { return output_errors_[kind]; }

  /// Of a norm's output, as the matrix after it gets it.
  double input_length(MatrixKind kind) const;

  /// Bounds on a matrix's outputs, from those on its products; or, after a norm, from nothing.
  Vector output_bounds(MatrixKind kind, Vector products) const;
  Vector output_bounds(MatrixKind kind) const;

  /// W^T W for the columns of one head, counted through the queries, the keys and the values.
  Matrix<double> head_gram(size_t head) const;

  /// Bounds the mixed values and attention's output, for values that are each off by `error`.
  void bound_values(double error);

  /// Records bounds on the products of a matrix that writes to the residual stream, and on their
  /// 2-norm if that is known to be less than they suggest.
  void write_to_residual(MatrixKind kind, Vector products, double length = INFINITY);

 private:
  const Shape* shape_;
  const FoldedBlock* block_;
  const BlockFormats* formats_;
  std::array<double, kMatrixKinds.size()> output_errors_{};
  Magnitudes bounds_{};
};

/// A bound on the residual stream's norm before the first block, with what the norms add to it.
double bound_embedding(const Config& config, const FoldedEmbeddings& embeddings,
                       const LinearFormat& format);

}  // namespace cryptogen::model
