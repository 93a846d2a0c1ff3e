#pragma once

#include "model/architecture/weights.h"

// Beyond what transformer/folding.h does to any model:
//
//  - Whatever writes to the residual stream is centred, so LayerNorm has no mean to take.
//  - Keys lose their bias, which softmax ignores.
//
// A Llama gets neither. RMSNorm takes no mean, and RoPE makes a key's bias differ between
// positions.

namespace cryptogen::model::gpt2 {

FoldedBlock fold_block(Block block, const Config& config, size_t index);
FoldedEmbeddings fold_embeddings(const Weights& ends);

}  // namespace cryptogen::model::gpt2
