#include "model/quantise.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "base/parallel.h"
#include "cryptogen/error.h"

namespace cryptogen::model {
namespace {

// The results are exact as floats: a value too large for that is a whole number of units already.
void round_to(std::span<float> values, int fraction) {
  // Adding this leaves a double no bits below the unit.
  const double anchor = std::ldexp(1.5, 52 - fraction);
  for (float& value : values) value = static_cast<float>((value + anchor) - anchor);
}

// A bounded output all but implies this, short of a huge weight on an input that is always tiny.
void require_narrow(std::span<const float> weights, int fraction, const std::string& name) {
  const float limit = std::ldexp(1.0F, 31 - fraction);
  if (std::ranges::any_of(weights, [limit](float weight) { return std::abs(weight) >= limit; })) {
    throw ModelError(fmt::format(
        "{} has a weight past the {:.0f} that its number format can hold; only --engine float can "
        "run this model",
        name, limit));
  }
}

void round_weights(Folded& model, const Formats& formats) {
  parallel_for(model.layers.size(), [&](size_t index) {
    const Site site = Site::at(index, model.config.shape.blocks);
    files::Affine& affine = model.layers[index];
    require_narrow(affine.weight.values(), formats.weight_fraction(site.layer), site.name());
    round_to(affine.weight.values(), formats.weight_fraction(site.layer));
    round_to(affine.bias, formats.output_fraction(site.layer));
  });
}

}  // namespace

Quantised quantise(files::Weights weights) {
  Folded model = fold(std::move(weights));
  for (const auto& [table, name] :
       {std::pair(&model.token_embedding, "wte"), std::pair(&model.position_embedding, "wpe")}) {
    require_narrow(table->values(), Formats::kResidualFraction, name);
    round_to(table->values(), Formats::kResidualFraction);
  }

  // The formats follow from the ranges, and the ranges a little from the rounding. Ranges only
  // grow, so this ends, and almost always at the first try.
  Ranges ranges;
  ranges.fill(1);
  ranges = ranges_for(prove_bounds(model, Formats(model.config, ranges)));
  for (;;) {
    Formats formats(model.config, ranges);
    round_weights(model, formats);
    std::vector<Magnitudes> bounds = prove_bounds(model, formats);
    std::ranges::transform(ranges, ranges_for(bounds), ranges.begin(),
                           [](int a, int b) { return std::max(a, b); });
    if (ranges == formats.ranges())
      return {std::move(model), std::move(formats), std::move(bounds)};
  }
}

}  // namespace cryptogen::model
