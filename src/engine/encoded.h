#pragma once

#include "cryptogen/progress.h"
#include "model/family/quantise.h"
#include "operators/linear/method.h"

namespace cryptogen::engine {

/// The server's weights, in the forms that the protocol computes with. They never change.
struct Encoded {
  /// See Method::make_weights. `progress` hears of the stage "encoding weights".
  Encoded(const linear::Method& method, model::Quantised model, Prg prg, Memo memo = {},
          const Progress& progress = {});

  /// About how many bytes this takes for a model.
  static u64 size(const linear::Method& method, const model::Config& config);

  std::unique_ptr<linear::Weights> matrices;  ///< see matrix_specs
  std::vector<std::vector<i64>> biases;       ///< by MatrixId::index
};

}  // namespace cryptogen::engine
