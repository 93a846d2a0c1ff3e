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
    // The prepared layers' ring could hold wider ranges, but their error is a fixed part of the
    // ring, so it grows with the range.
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
  // The two factors divide the room equally, and one of them gets any bit that is left over. After
  // an activation that is the weights, since they are the smaller numbers. The activation has no
  // more fraction bits to give, but a few zeros below them keep a prepared layer's input error
  // small.
  if (kind == kMlpOut) {
    return std::min(room(kind) / 2, nonlinear::Activation::kFraction + (is_exact() ? 0 : 3));
  }
  // Elsewhere the input gets that bit. It is rounded on shares, at random, which has twice the
  // variance of rounding a weight to nearest.
  return (room(kind) + 1) / 2;
}

rlwe::ErrorSize Formats::input_error() const {
  return is_exact() ? rlwe::ErrorSize{} : rlwe::mask_error();
}

rlwe::ErrorSize Formats::output_error() const {
  return is_exact() ? rlwe::ErrorSize{} : rlwe::hint_error();
}

int Formats::qkv_fraction() const {
  // Attention's weights in a long row are small and many, so they get this many fraction bits more
  // than the values that they multiply.
  constexpr int kWeightsAhead = 5;
  return std::min(room(kScore) / 2, (room(kMixedValue) - kWeightsAhead) / 2);
}

int Formats::attention_fraction() const { return room(kMixedValue) - qkv_fraction(); }

}  // namespace cryptogen::model
