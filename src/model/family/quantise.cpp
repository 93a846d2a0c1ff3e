#include "model/family/quantise.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "base/parallel.h"
#include "cryptogen/error.h"
#include "model/transformer/norms.h"

namespace cryptogen::model {
namespace {

// The results are exact as floats: a value too large for that is a whole number of units already.
void round_to(std::span<float> values, int fraction) {
  // Adding this leaves a double no bits below the unit.
  const double anchor = std::ldexp(1.5, 52 - fraction);
  for (float& value : values) value = static_cast<float>((value + anchor) - anchor);
}

// Each column gets the finest unit, down to 2^-`fraction`, in which `bits` bits hold its largest.
// The matrices are the parts of one, from top to bottom.
void round_columns(std::initializer_list<Matrix<float>*> parts, int fraction, int bits) {
  std::vector<float> largest((*parts.begin())->cols());
  const auto for_each_weight = [&](auto visit) {
    for (Matrix<float>* part : parts) {
      for (size_t i = 0; i < part->rows(); ++i) {
        for (size_t j = 0; j < part->cols(); ++j) visit((*part)(i, j), j);
      }
    }
  };
  for_each_weight(
      [&](float weight, size_t j) { largest[j] = std::max(largest[j], std::abs(weight)); });
  std::vector<double> anchors;
  std::vector<double> limits;
  for (const float value : largest) {
    const int place = value == 0 ? -fraction : std::max(std::ilogb(value) + 2 - bits, -fraction);
    anchors.push_back(std::ldexp(1.5, 52 + place));
    limits.push_back(std::ldexp(static_cast<double>(low_mask(bits - 1)), place));
  }
  for_each_weight([&](float& weight, size_t j) {
    const double rounded = (weight + anchors[j]) - anchors[j];
    weight = static_cast<float>(std::min(std::max(rounded, -limits[j]), limits[j]));
  });
}

void require_under(std::span<const float> weights, double limit, std::string_view name) {
  if (std::ranges::any_of(weights, [limit](float weight) { return std::abs(weight) >= limit; })) {
    throw ModelError(fmt::format(
        "{} has a weight past the {:.0f} that its number format can hold; only --engine float can "
        "run this model",
        name, limit));
  }
}

// A bounded output all but implies this, short of a huge weight on an input that is always tiny.
void require_narrow(std::span<const float> weights, int fraction, std::string_view name) {
  require_under(weights, std::ldexp(1.0, 31 - fraction), name);
}

void round_embeddings(Folded& model, const Formats& formats) {
  constexpr int kFraction = Formats::kResidualFraction;
  const Architecture architecture = architecture_of(model.config);
  Matrix<float>& tokens = model.token_embedding;
  require_narrow(tokens.values(), kFraction, architecture.token_embedding);
  Matrix<float>& positions = model.position_embedding;
  require_narrow(positions.values(), kFraction, architecture.position_embedding);
  round_columns({&tokens, &positions}, kFraction, formats.weight_bits());

  // A token's row plus its position's is a product in the linear layers' ring, with a unit to spare
  // for its truncation.
  double room = std::ldexp(1.0, formats.linear_bits() - 2 - formats.embedding_fraction()) - 1 -
                std::ranges::max(embedding_errors(model, formats));
  if (positions.rows() != 0) room /= 2;
  require_under(tokens.values(), room, architecture.token_embedding);
  require_under(positions.values(), room, architecture.position_embedding);
}

void round_weights(Folded& model, const Formats& formats) {
  const Architecture architecture = architecture_of(model.config);
  const std::vector<MatrixId> ids = architecture.matrices();
  parallel_for(ids.size(), [&](size_t index) {
    const MatrixId id = ids[index];
    Affine& affine = model.layers[index];
    require_narrow(affine.weight.values(), formats.weight_fraction(id.kind), architecture.name(id));
    round_columns({&affine.weight}, formats.weight_fraction(id.kind), formats.weight_bits());
    round_to(affine.bias, formats.output_fraction(id.kind));
  });
}

// The residual stream is shortest at its start. If its range is far above that, the floor that the
// norms need would shorten their outputs.
void require_fine_norms(const Folded& model, const Formats& formats) {
  constexpr double kMostExcess = 0.02;
  const Shape& shape = model.config.shape;
  const double typical =
      std::pow(norm(model.token_embedding.values()), 2) / static_cast<double>(shape.vocabulary) +
      static_cast<double>(shape.width) * model.config.epsilon;
  if (formats.layer_norm().excess_floor() <= kMostExcess * typical) return;
  throw ModelError(fmt::format(
      "{} is too small beside the 2^{} that the residual stream may reach; only --engine float can "
      "run this model",
      architecture_of(model.config).token_embedding, formats.ranges()[kResidualNorm]));
}

}  // namespace

Quantised quantise(Weights weights, LinearMethod method) {
  Folded model = fold(std::move(weights));
  const Architecture architecture = architecture_of(model.config);
  Ranges ranges;
  ranges.fill(1);
  const Formats finest(model.config, ranges, method);
  round_embeddings(model, finest);

  // The formats follow from the ranges, and the ranges a little from the rounding. Ranges only
  // grow, so this ends, and almost always at the first try.
  ranges = ranges_for(architecture, estimate_bounds(model, finest), method);
  for (;;) {
    Formats formats(model.config, ranges, method);
    round_weights(model, formats);
    std::vector<Magnitudes> bounds = prove_bounds(model, formats);
    std::ranges::transform(ranges, ranges_for(architecture, bounds, method), ranges.begin(),
                           [](int a, int b) { return std::max(a, b); });
    if (ranges != formats.ranges()) continue;
    require_fine_norms(model, formats);
    return {std::move(model), std::move(formats), std::move(bounds)};
  }
}

}  // namespace cryptogen::model
