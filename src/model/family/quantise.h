#pragma once

#include "cryptogen/progress.h"
#include "model/family/family.h"
#include "model/family/rounding.h"

namespace cryptogen::model {

/// A folded model in whole numbers, with ranges proven for exactly those weights.
struct Quantised {
  Config config;
  linear::ShortMatrix embedding;   ///< the tokens' table, and under it any table of positions
  std::vector<WholeLayer> layers;  ///< by MatrixId::index
  Formats formats;
  std::vector<Magnitudes> bounds;  ///< for each block and the head; the residual's is after it
};

/// Reads, folds, rounds and proves a few blocks at a time. The source's memo keeps their proofs.
/// `progress` hears of the stage "proving bounds". Throws ModelError, naming the layer, if the
/// formats cannot hold the model.
Quantised quantise(const WeightSource& source, LinearMethod method = LinearMethod::kPrepared,
                   const Progress& progress = {});

/// About how many bytes that takes at its peak, with the source and the result.
u64 memory_to_quantise(const Config& config);

}  // namespace cryptogen::model
