#pragma once

#include <array>
#include <span>

#include "base/integers.h"

namespace cryptogen::model {

/// The kinds of weight matrix in a transformer. All but the head appear once in each block.
enum MatrixKind : u8 { kQkv, kAttentionOut, kMlpIn, kMlpOut, kHead };

constexpr size_t kBlockMatrices = kHead;
inline constexpr std::array kMatrixKinds = {kQkv, kAttentionOut, kMlpIn, kMlpOut, kHead};

/// The kinds in one block of a model that has `blocks`. The block after the last has the head.
constexpr std::span<const MatrixKind> kinds_in(size_t block, size_t blocks) {
  const std::span<const MatrixKind> all = kMatrixKinds;
  return block < blocks ? all.first(kBlockMatrices) : all.last(1);
}

/// One weight matrix.
struct MatrixId {
  size_t block;
  MatrixKind kind;

  /// Matrices are numbered in the order in which a token meets them.
  size_t index() const { return block * kBlockMatrices + kind % kBlockMatrices; }
};

}  // namespace cryptogen::model
