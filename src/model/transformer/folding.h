#pragma once

#include "model/architecture/weights.h"

// The rearrangements that every family's folding is made of.

namespace cryptogen::model {

/// Subtracts from each row its mean, and from the bias its own.
void centre_rows(Matrix<float>& matrix);
void centre_outputs(Affine& affine);

/// Moves each norm's gain, its bias and sqrt(width) into the matrix after it, and under LayerNorm
/// centres that matrix's columns. Queries and keys share the scores' scale and the factor log2(e).
/// The values' bias goes into the next matrix's, since attention's weights add up to 1.
FoldedBlock fold_block(Block block, const Config& config, size_t index);

/// Likewise, for a head that gives centred logits.
FoldedBlock fold_head(const Weights& ends);

inline FoldedEmbeddings copy_embeddings(const Weights& ends) {
  return {ends.token_embedding, ends.position_embedding};
}

}  // namespace cryptogen::model
