#include "model/family/fingerprint.h"

#include <bit>

#include "base/bytes.h"

namespace cryptogen::model {

Digest fingerprint(const Config& config) {
  std::vector<u64> options = {
      static_cast<u64>(config.family),    config.shape.heads,
      std::bit_cast<u64>(config.epsilon), config.scale_by_head_width ? 1U : 0U,
      config.scale_by_block ? 1U : 0U,    static_cast<u64>(config.gelu)};
  options.insert(options.end(), config.rope.begin(), config.rope.end());
  return digest_of({bytes_of(std::span(options))});
}

Digest fingerprint(std::span<const WholeLayer> layers) {
  Hasher hasher;
  for (const WholeLayer& layer : layers) hasher.add(layer.digest());
  return hasher.finish();
}

Digest fingerprint(const Quantised& model) {
  const LinearMethod method = model.formats.linear().method();
  const std::vector<Ranges> ranges = model.formats.ranges();
  return digest_of({fingerprint(model.config), model.embedding.digest(), fingerprint(model.layers),
                    bytes_of(std::span(&method, 1)), bytes_of(std::span(ranges))});
}

}  // namespace cryptogen::model
