#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "base/matrix.h"
#include "base/memo.h"
#include "model/architecture/config.h"
#include "model/architecture/matrix_id.h"

namespace cryptogen::model {

/// y = x * weight + bias.
struct Affine {
  Matrix<float> weight;  // inputs x outputs
  std::vector<float> bias;

  bool operator==(const Affine&) const = default;
};

/// What a norm applies after normalising.
struct Norm {
  std::vector<float> gain;
  std::vector<float> bias;

  bool operator==(const Norm&) const = default;
};

/// A matrix, with the norm that feeds it. That is empty if the architecture has none there.
struct Layer : Affine {
  Norm norm;

  bool operator==(const Layer&) const = default;
};

/// By MatrixKind.
using Block = std::array<Layer, kBlockMatrices>;

/// A whole model. Every value is finite, and a bias that it lacks is zero.
struct Weights {
  Config config;
  Matrix<float> token_embedding;     // vocabulary x width
  Matrix<float> position_embedding;  // context x width, or empty
  std::vector<Block> blocks;
  Norm final_norm;
  std::optional<Matrix<float>> untied_head;  // vocabulary x width; present unless config.tied_head

  const Matrix<float>& head() const { return untied_head ? *untied_head : token_embedding; }

  const Norm& norm_before(MatrixId id) const {
    return id.kind == kHead ? final_norm : blocks[id.block][id.kind].norm;
  }

  bool operator==(const Weights&) const = default;
};

/// A model whose blocks are read when they are asked for, so that they need never all be in memory.
struct WeightSource {
  /// Threads may share it. It throws ModelError, naming the file and the fault.
  using BlockReader = std::function<Block(size_t index)>;

  WeightSource(Weights rest, BlockReader reader)
      : ends(std::move(rest)), read_block(std::move(reader)) {}

  WeightSource(Weights whole)  // NOLINT(google-explicit-constructor): a whole model is one too
      : ends(std::move(whole)),
        read_block([blocks = std::make_shared<const std::vector<Block>>(std::exchange(
                        ends.blocks, {}))](size_t index) { return blocks->at(index); }) {}

  const Config& config() const { return ends.config; }

  Weights ends;  ///< all but the blocks
  BlockReader read_block;
  Memo memo;  ///< for what is worked out from the weights
};

// The same function as a model, rearranged by its family so that the protocol has less to do: each
// norm only scales to unit length, scores need no scale, and the logits are centred.

struct FoldedEmbeddings {
  Matrix<float> tokens;
  Matrix<float> positions;
};

/// By MatrixKind. The block after the last has only the head, and the others have all but that.
using FoldedBlock = std::array<Affine, kMatrixKinds.size()>;

}  // namespace cryptogen::model
