#pragma once

#include <functional>

#include "crypto/rlwe/context.h"
#include "operators/linear/prepared/short_matrix.h"

namespace cryptogen::linear {

/// Asked between pieces of a long computation, which it may delay. False abandons the rest.
using Proceed = std::function<bool()>;

/// A matrix times the public halves a_j of a batch's masks, where a_j covers k inputs.
///
/// Output o gets c_o, the sum over j of w_oj a_j, with w_oj the sum over f < k of W[jk + f, o]
/// X^-f. Each w_oj is short, so the product is taken by overlap-save: a window of 4k coefficients
/// of a_j gives 3k of the result. After transforms of that size, each frequency is one dense matrix
/// product, and a weight costs 4/3 modular products for each token.
class ToeplitzProduct {
 public:
  /// `stride` is k. The arguments must outlive it.
  ToeplitzProduct(const rlwe::Context& context, const ShortMatrix& matrix, size_t stride);

  /// The memory that it takes for so many inputs, at most.
  static u64 bytes(size_t inputs);

  /// Takes a_j in coefficients. Threads may set different ones at once.
  void set(size_t j, std::span<const u64> a);

  /// The c_o of outputs `group` k and on, as rlwe::Packer takes them. Threads may call it at once.
  /// It gives nothing if `proceed` abandons it.
  Buffer<u64> gather(size_t group, const Proceed& proceed = {}) const;

 private:
  /// The a_j are taken in chunks that cover this many inputs, so that the weights' transforms stay
  /// in cache.
  static constexpr size_t kChunkInputs = 768;

  /// Adds one chunk's products to `sums`: [window][frequency][output].
  void multiply_chunk(size_t tile, size_t first, std::span<u64> sums) const;

  size_t chunk_size(size_t first) const {
    return std::min(kChunkInputs, matrix_->inputs() - first * stride_) / stride_;
  }

  const rlwe::Context* context_;
  const ShortMatrix* matrix_;
  size_t stride_;
  size_t points_;  // in a window
  size_t windows_;
  size_t padded_windows_;
  Buffer<u64> transforms_;  // operands: [chunk][frequency][j][window]
};

}  // namespace cryptogen::linear
