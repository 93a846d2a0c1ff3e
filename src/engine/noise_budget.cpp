#include "engine/noise_budget.h"

#include <fmt/format.h>

#include "crypto/convert/products.h"
#include "crypto/convert/squares.h"
#include "cryptogen/error.h"
#include "engine/decoder.h"
#include "engine/matrix_specs.h"
#include "engine/secure_model.h"
#include "operators/nonlinear/softmax.h"

namespace cryptogen::engine {
namespace {

size_t tokens_in(NoiseBudget::Step step) {
  size_t tokens = 0;
  for (const NoiseBudget::Queries& each : step) tokens += each.tokens;
  return tokens;
}

}  // namespace

NoiseBudget::NoiseBudget(const he::Context& context, const linear::Method& method,
                         const model::Config& config)
    : context_(&context),
      method_(&method),
      config_(&config),
      packing_(packing_of(context, config.shape)),
      tail_limit_(attention::tail_noise_limit(context, packing_,
                                              config.shape.blocks * config.shape.group)) {
  // Each refresh costs traffic, so the tails also get half of what a full context leaves unused.
  // They never need more than an upload for each place.
  const Queries last{1, attention::KvCache::most_segments(config.shape.context)};
  const he::Noise full = of({&last, 1}, {});
  const double unused = he::Sanitiser::allowance(context).variance - full.variance;
  const he::NoiseModel& model = context.noise();
  tail_limit_ = std::min(std::max(tail_limit_, he::Noise{unused / 2 / tails({1}, {}).variance}),
                         model.upload() * packing_.inner_tokens() + model.rounding());
}

he::Noise NoiseBudget::tails(he::Noise each, attention::Switching switching) const {
  return attention::arcc_noise(context_->noise(), packing_, each, switching) *
         (config_->shape.blocks * config_->shape.group);
}

he::Noise NoiseBudget::of(Step step, attention::Switching switching) const {
  const model::Shape& shape = config_->shape;
  const he::NoiseModel& model = context_->noise();
  const size_t tokens = tokens_in(step);
  he::Noise attention;
  size_t scores = 0;
  for (const Queries& each : step) {
    const size_t queries = each.tokens * shape.group;
    attention +=
        attention::arcc_noise(model, packing_, model.upload(), switching) * (queries * each.spans) +
        attention::switching_noise(model, packing_, queries, each.spans, switching);
    scores += each.tokens * shape.heads * each.spans * attention::kSegmentTokens;
  }
  const he::Noise softmax = nonlinear::Softmax::noise(*context_, scores);
  const he::Noise norm = convert::squares_noise(*context_, tokens, shape.width);
  const he::Noise swiglu = config_->is_gated()
                               ? convert::inner_products_noise(*context_, tokens * shape.inner, 2)
                               : he::Noise{};
  return (attention + softmax + norm * 2 + swiglu) * shape.blocks + norm +
         sum_over_matrices(*config_, [&](const linear::MatrixSpec& spec) {
           return method_->flooded_noise(spec, tokens);
         });
}

bool NoiseBudget::fits(Step step, attention::Switching switching) const {
  // This overstates the noise: it adds full tails to every sequence, though a chunk has none and
  // `spans` has counted a token's already. The excess covers what `of` leaves out, which is the
  // sanitiser's own encryptions of zero and the cache's returns. Together those are under 2^-15 of
  // the allowance.
  return of(step, switching) + tails(tail_limit_, switching) * step.size() <=
         he::Sanitiser::allowance(*context_, tokens_in(step));
}

attention::Switching NoiseBudget::switching(Step step) const {
  // Full uploads save bytes, so they come first. A coarse key switch is faster and noisier. Each
  // choice of those makes one more kind fine, starting with the kind that saves the least time for
  // its noise.
  constexpr auto kCoarse = he::SwitchPrecision::kCoarse;
  for (const bool fills_uploads : {true, false}) {
    for (attention::Switching switching :
         {attention::Switching{.relinearisation = kCoarse, .trace = kCoarse, .values = kCoarse},
          {.relinearisation = kCoarse, .trace = kCoarse},
          {.relinearisation = kCoarse},
          {}}) {
      switching.fills_uploads = fills_uploads;
      if (fits(step, switching)) return switching;
    }
  }
  return {};
}

void NoiseBudget::require_room() const {
  const model::Shape& shape = config_->shape;
  // So many tokens return the most noise if each has a full cache of its own.
  for (std::vector<Queries> step; step.size() < kStepTokens;) {
    step.push_back({1, attention::KvCache::most_segments(shape.context)});
    if (!fits(step, {})) {
      throw ModelError(fmt::format(
          "attention in {} blocks over a context of {} tokens has more noise than the flood can "
          "hide; lower --ctx-size",
          shape.blocks, shape.context));
    }
  }
}

}  // namespace cryptogen::engine
