#include "model/architecture/fingerprint.h"

#include <bit>

#include "base/bytes.h"
#include "base/parallel.h"

namespace cryptogen::model {

Digest fingerprint(const Weights& weights) {
  std::vector<std::span<const float>> tensors = {weights.token_embedding.values(),
                                                 weights.position_embedding.values(),
                                                 weights.final_norm.gain, weights.final_norm.bias};
  if (weights.untied_head) tensors.push_back(weights.untied_head->values());
  for (const Block& block : weights.blocks) {
    for (const Layer& layer : block) {
      if (!layer.norm.gain.empty())
        tensors.insert(tensors.end(), {layer.norm.gain, layer.norm.bias});
    }
    for (const Layer& layer : block) {
      tensors.insert(tensors.end(), {layer.weight.values(), layer.bias});
    }
  }
  std::vector<Digest> digests(tensors.size());
  parallel_for(tensors.size(), [&](size_t i) { digests[i] = digest_of({bytes_of(tensors[i])}); });

  const Config& config = weights.config;
  std::vector<u64> options = {
      static_cast<u64>(config.family),    config.shape.heads,
      std::bit_cast<u64>(config.epsilon), config.scale_by_head_width ? 1U : 0U,
      config.scale_by_block ? 1U : 0U,    static_cast<u64>(config.gelu)};
  options.insert(options.end(), config.rope.begin(), config.rope.end());
  return digest_of({bytes_of(std::span(options)), bytes_of(std::span(digests))});
}

}  // namespace cryptogen::model
