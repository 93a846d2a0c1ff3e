#include "model/formats/formats.h"

#include <algorithm>

namespace cryptogen::model {

Ranges Formats::widest(LinearMethod method) {
  constexpr int kAfterNorm = kPlainBits - 2 - 2 * 11;
  constexpr int kElsewhere = kPlainBits - 2 - 2 * 8;
  Ranges ranges{};
  ranges[kQkv] = ranges[kMlpIn] = ranges[kHead] = ranges[kMixedValue] = kAfterNorm;
  ranges[kAttentionOut] = ranges[kMlpOut] = ranges[kScore] = ranges[kGatedValue] = kElsewhere;
  ranges[kResidualNorm] = nonlinear::LayerNorm::kMaxNormBits;
  if (method == LinearMethod::kPrepared) {
    // Its ring has room for more, but its error grows with the range.
    for (const MatrixKind kind : kMatrixKinds) ranges[kind] = 20;
  }
  return ranges;
}

Formats::Formats(const Config& config, const Ranges& ranges, LinearMethod method)
    : method_(method),
      ranges_(ranges),
      layer_norm_(config.shape.width, config.epsilon, ranges[kResidualNorm]),
      softmax_(ranges[kScore], attention_fraction(), config.shape.context) {
  const Shape& shape = config.shape;
  if (config.is_gated()) {
    swiglu_.emplace(shape.inner, ranges[kMlpIn], room(kGatedValue));
  } else {
    gelu_.emplace(config.gelu, ranges[kMlpIn], input_fraction(kMlpOut));
  }
  if (!config.rope.empty()) {
    rope_.emplace(config.rope, shape.heads + shape.kv_heads(),
                  shape.query_width() + 2 * shape.kv_width(), output_fraction(kQkv));
  }
}

int Formats::input_fraction(MatrixKind kind) const {
  // An activation's outputs are larger than the weights that they meet, so those get an odd bit.
  // Bits beyond its own are zeros, and serve only to keep an input's error below them.
  if (kind == kMlpOut) {
    return std::min(room(kind) / 2, nonlinear::Activation::kFraction + (is_exact() ? 0 : 3));
  }
  // Elsewhere it goes to the input: rounding on shares is random, which doubles its variance.
  return (room(kind) + 1) / 2;
}

rlwe::ErrorSize Formats::input_error() const {
  return is_exact() ? rlwe::ErrorSize{} : rlwe::mask_error();
}

rlwe::ErrorSize Formats::output_error() const {
  return is_exact() ? rlwe::ErrorSize{} : rlwe::hint_error();
}

int Formats::qkv_fraction() const {
  // A long row's weights are small and many, so they get this many bits more than the values.
  constexpr int kWeightsAhead = 5;
  return std::min(room(kScore) / 2, (room(kMixedValue) - kWeightsAhead) / 2);
}

int Formats::attention_fraction() const { return room(kMixedValue) - qkv_fraction(); }

}  // namespace cryptogen::model
