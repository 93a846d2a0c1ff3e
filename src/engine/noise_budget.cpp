#include "engine/noise_budget.h"

#include <fmt/format.h>

#include "crypto/convert/squares.h"
#include "cryptogen/error.h"
#include "engine/matrix_specs.h"

namespace cryptogen::engine {

NoiseBudget::NoiseBudget(const he::Context& context, const linear::Method& method,
                         const model::Config& config)
    : context_(&context),
      method_(&method),
      config_(&config),
      packing_(context, config.shape.kv_heads(), config.shape.head_width()),
      tail_limit_(attention::tail_noise_limit(context, packing_,
                                              config.shape.blocks * config.shape.group)) {}

he::Noise NoiseBudget::step(size_t tokens, size_t spans, attention::Switching switching) const {
  const model::Shape& shape = config_->shape;
  const he::NoiseModel& model = context_->noise();
  const size_t queries = tokens * shape.group;
  const he::Noise attention =
      attention::arcc_noise(model, packing_, model.upload()) * (queries * spans) +
      attention::switching_noise(model, packing_, queries, spans, switching);
  const size_t triples = (2 * shape.blocks + 1) * convert::triples_for_squares(shape.width) +
                         (config_->is_gated() ? shape.blocks * shape.inner : 0);
  return attention * shape.blocks + convert::Triples::noise(*context_, tokens * triples) +
         sum_over_matrices(*config_, [&](const linear::MatrixSpec& spec) {
           return method_->flooded_noise(spec, tokens);
         });
}

bool NoiseBudget::fits(size_t tokens, size_t spans, attention::Switching switching) const {
  // A chunk is charged for a tail that it lacks, and a token's tail for whole blocks. That excess
  // covers the sanitiser's own zeros and the cache's returns, which are each 2^-90 of a product.
  const he::Noise tails = attention::arcc_noise(context_->noise(), packing_, tail_limit_) *
                          (config_->shape.blocks * config_->shape.group);
  return step(tokens, spans, switching) + tails <= he::Sanitiser::allowance(*context_, tokens);
}

attention::Switching NoiseBudget::switching(size_t tokens, size_t spans) const {
  // Those that save the least work for their noise are the first to turn fine.
  constexpr auto kCoarse = he::SwitchPrecision::kCoarse;
  for (const attention::Switching switching :
       {attention::Switching{.relinearisation = kCoarse, .trace = kCoarse, .alignment = kCoarse},
        {.relinearisation = kCoarse, .trace = kCoarse},
        {.relinearisation = kCoarse}}) {
    if (fits(tokens, spans, switching)) return switching;
  }
  return {};
}

void NoiseBudget::require_room() const {
  const model::Shape& shape = config_->shape;
  for (size_t tokens = 1; tokens <= attention::kBlockTokens;
       tokens = std::max(tokens + 1, min_chunk(*method_))) {
    if (!fits(tokens, attention::KvCache::most_blocks(shape.context), {})) {
      throw ModelError(fmt::format(
          "attention in {} blocks over a context of {} tokens has more noise than the flood can "
          "hide; lower --ctx-size",
          shape.blocks, shape.context));
    }
  }
}

}  // namespace cryptogen::engine
