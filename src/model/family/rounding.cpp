#include "model/family/rounding.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "base/bytes.h"
#include "cryptogen/error.h"
#include "model/formats/magnitudes.h"

namespace cryptogen::model {
namespace {

// The results are exact as floats: a value too large for that is a whole number of units already.
void round_to(std::span<float> values, int fraction) {
  // Adding this leaves a double no bits below the unit.
  const double anchor = std::ldexp(1.5, 52 - fraction);
  for (float& value : values) value = static_cast<float>((value + anchor) - anchor);
}

// Each column gets the finest unit, down to 2^-`fraction`, in which 16 bits hold its largest.
// The matrices are the parts of one, from top to bottom.
void round_columns(std::initializer_list<Matrix<float>*> parts, int fraction) {
  constexpr int kBits = 16;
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
    const int place = value == 0 ? -fraction : std::max(std::ilogb(value) + 2 - kBits, -fraction);
    anchors.push_back(std::ldexp(1.5, 52 + place));
    limits.push_back(std::ldexp(static_cast<double>(low_mask(kBits - 1)), place));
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

template <class Integer>
Integer* scale_into(std::span<const float> values, int fraction, Integer* units) {
  const double scale = std::ldexp(1.0, fraction);
  return std::ranges::transform(
             values, units, [scale](float value) { return static_cast<Integer>(value * scale); })
      .out;
}

// Frees the floats as soon as it can.
linear::ShortMatrix shorten(std::initializer_list<Matrix<float>*> parts, int fraction) {
  size_t rows = 0;
  for (const Matrix<float>* part : parts) rows += part->rows();
  Matrix<i32> units(rows, (*parts.begin())->cols());
  i32* next = units.values().data();
  for (Matrix<float>* part : parts) {
    next = scale_into(std::exchange(*part, {}).values(), fraction, next);
  }
  return linear::ShortMatrix(units);
}

}  // namespace

Digest WholeLayer::digest() const {
  return digest_of({weight.digest(), bytes_of(std::span(bias))});
}

void round_embeddings(FoldedEmbeddings& embeddings, const Architecture& architecture,
                      const LinearFormat& format) {
  constexpr int kFraction = Formats::kResidualFraction;
  auto& [tokens, positions] = embeddings;
  require_narrow(tokens.values(), kFraction, architecture.token_embedding);
  require_narrow(positions.values(), kFraction, architecture.position_embedding);
  round_columns({&tokens, &positions}, kFraction);

  // A token's row plus its position's is a product in the linear layers' ring, with a unit to spare
  // for its truncation.
  double room = std::ldexp(1.0, format.ring_bits(kHead) - 2 - format.embedding_fraction()) - 1 -
                std::ranges::max(embedding_errors(embeddings, format));
  if (positions.rows() != 0) room /= 2;
  require_under(tokens.values(), room, architecture.token_embedding);
  require_under(positions.values(), room, architecture.position_embedding);
}

void round_block(FoldedBlock& block, const Architecture& architecture, size_t index,
                 const BlockFormats& formats) {
  for (const MatrixKind kind : kinds_in(index, architecture.shape.blocks)) {
    auto& [weight, bias] = block[kind];
    require_narrow(weight.values(), formats.weight_fraction(kind),
                   architecture.name({index, kind}));
    round_columns({&weight}, formats.weight_fraction(kind));
    round_to(bias, formats.output_fraction(kind));
  }
}

linear::ShortMatrix to_units(FoldedEmbeddings rounded) {
  return shorten({&rounded.tokens, &rounded.positions}, Formats::kResidualFraction);
}

std::vector<WholeLayer> to_units(FoldedBlock rounded, const BlockFormats& formats) {
  std::vector<WholeLayer> layers;
  for (const MatrixKind kind : kMatrixKinds) {
    auto& [weight, bias] = rounded[kind];
    if (bias.empty()) continue;
    layers.push_back(
        {shorten({&weight}, formats.weight_fraction(kind)), std::vector<i64>(bias.size())});
    scale_into(bias, formats.output_fraction(kind), layers.back().bias.data());
  }
  return layers;
}

}  // namespace cryptogen::model
