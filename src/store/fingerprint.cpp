#include "store/fingerprint.h"

#include <bit>

#include "base/bytes.h"
#include "base/parallel.h"

namespace cryptogen::store {

Digest fingerprint(const files::Weights& weights) {
  std::vector<std::span<const float>> tensors = {weights.token_embedding.values(),
                                                 weights.position_embedding.values(),
                                                 weights.final_norm.gain, weights.final_norm.bias};
  if (weights.untied_head) tensors.push_back(weights.untied_head->values());
  for (const files::Block& block : weights.blocks) {
    for (const files::Norm* norm : {&block.attention_norm, &block.mlp_norm}) {
      tensors.insert(tensors.end(), {norm->gain, norm->bias});
    }
    for (const auto* affine : {&block.qkv, &block.attention_out, &block.mlp_in, &block.mlp_out}) {
      tensors.insert(tensors.end(), {affine->weight.values(), affine->bias});
    }
  }
  std::vector<Digest> digests(tensors.size());
  parallel_for(tensors.size(), [&](size_t i) { digests[i] = digest_of({bytes_of(tensors[i])}); });

  const files::Config& config = weights.config;
  const std::array<u64, 4> options = {config.shape.heads, std::bit_cast<u64>(config.epsilon),
                                      config.scale_by_head_width ? 1U : 0U,
                                      config.scale_by_block ? 1U : 0U};
  return digest_of({bytes_of(std::span(options)), bytes_of(std::span(digests))});
}

}  // namespace cryptogen::store
