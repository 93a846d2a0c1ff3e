#include "model/noise_budget.h"

#include <fmt/core.h>

#include "attention/arcc.h"
#include "attention/prefill.h"
#include "cryptogen/error.h"
#include "linear/cpmm.h"
#include "linear/cpvm.h"
#include "model/dimensions.h"

namespace cryptogen::model {

namespace {

he::Noise cpvm_noise(const he::Context& context, linear::Dimensions matrix) {
  return linear::CpvmLayout(context, matrix).plan.noise(context.noise(), context.slots());
}

// For each token, in a chunk or not.
he::Noise embedding_and_head_noise(const he::Context& context, const files::Shape& shape) {
  return cpvm_noise(context, embedding_dimensions(shape)) +
         cpvm_noise(context, dimensions(shape, kHead));
}

he::Noise blocks_noise(const he::Context& context, const files::Shape& shape, size_t tokens,
                       size_t cached) {
  const he::NoiseModel& model = context.noise();
  const auto cpmm = [&](linear::Dimensions matrix) {
    const linear::CpmmLayout layout(context, matrix, tokens);
    return layout.plan.noise(model, 2 * layout.features);
  };

  const attention::Packing packing(context, shape.heads, shape.head_width());
  he::Noise block =
      (tokens == 1 ? arcc_noise(model, packing) : prefill_noise(model, packing)) * cached;
  for (const Layer layer : std::span(kLayers).first(kBlockLayers)) {
    const linear::Dimensions matrix = dimensions(shape, layer);
    block += tokens == 1 ? cpvm_noise(context, matrix) : cpmm(matrix);
  }
  return block * shape.blocks;
}

}  // namespace

he::Noise step_noise(const he::Context& context, const files::Shape& shape, size_t tokens,
                     size_t cached) {
  return blocks_noise(context, shape, tokens, cached) +
         embedding_and_head_noise(context, shape) * tokens;
}

void require_noise_fits(const he::Context& context, const files::Shape& shape) {
  const size_t cached = attention::KvCache::most_blocks(shape.context);
  // The tails' part is also room enough for the little that the exit itself adds.
  const he::Noise tails{he::Exit::allowance(context).variance * attention::KvCache::kTailsPart};
  const he::Noise each = embedding_and_head_noise(context, shape);
  for (size_t tokens = 1; tokens <= attention::kBlockTokens;
       tokens = std::max(tokens + 1, kMinChunk)) {
    if (blocks_noise(context, shape, tokens, cached) + each * tokens + tails >
        he::Exit::allowance(context, tokens)) {
      throw ModelError(fmt::format(
          "attention in {} blocks over a context of {} tokens has more noise than the flood can "
          "hide; the model needs a smaller n_positions",
          shape.blocks, shape.context));
    }
  }
}

}  // namespace cryptogen::model
