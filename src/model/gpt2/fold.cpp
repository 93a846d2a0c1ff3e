#include "model/gpt2/fold.h"

#include <algorithm>

#include "model/transformer/folding.h"

namespace cryptogen::model::gpt2 {

FoldedBlock fold_block(Block block, const Config& config, size_t index) {
  FoldedBlock folded = model::fold_block(std::move(block), config, index);
  std::ranges::fill(std::span(folded[kQkv].bias).subspan(config.shape.width), 0);
  centre_outputs(folded[kAttentionOut]);
  centre_outputs(folded[kMlpOut]);
  return folded;
}

FoldedEmbeddings fold_embeddings(const Weights& ends) {
  FoldedEmbeddings folded = copy_embeddings(ends);
  centre_rows(folded.tokens);
  centre_rows(folded.positions);
  return folded;
}

}  // namespace cryptogen::model::gpt2
