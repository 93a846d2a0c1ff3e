#include "model/formats/formats.h"

#include <algorithm>

namespace cryptogen::model {

rlwe::ErrorSize LinearFormat::input_error() const {
  return is_exact() ? rlwe::ErrorSize{} : rlwe::mask_error();
}

rlwe::ErrorSize LinearFormat::output_error() const {
  return is_exact() ? rlwe::ErrorSize{} : rlwe::hint_error();
}

Ranges LinearFormat::widest() const {
  constexpr int kAfterNorm = kPlainBits - 2 - 2 * 11;
  constexpr int kElsewhere = kPlainBits - 2 - 2 * 8;
  Ranges ranges{};
  ranges[kQkv] = ranges[kMlpIn] = ranges[kHead] = ranges[kMixedValue] = kAfterNorm;
  ranges[kAttentionOut] = ranges[kMlpOut] = ranges[kScore] = ranges[kGatedValue] = kElsewhere;
  ranges[kResidualNorm] = nonlinear::LayerNorm::kMaxNormBits;
  if (!is_exact()) {
    // The prepared layers' ring could hold wider ranges, but their error is a fixed part of the
    // ring, so it grows with the range.
    for (const MatrixKind kind : kMatrixKinds) ranges[kind] = 20;
    // The bounds on these two are the loosest. Their errors join the residual stream, whose values
    // are the largest.
    ranges[kAttentionOut] = ranges[kMlpOut] = 22;
  }
  return ranges;
}

BlockFormats::BlockFormats(const Config& config, const Ranges& ranges, LinearFormat linear,
                           const BlockFormats* earlier)
    : linear_(linear),
      ranges_(ranges),
      layer_norm_(config.shape.width, config.epsilon, ranges[kResidualNorm]),
      softmax_(
          earlier != nullptr
              ? nonlinear::Softmax(earlier->softmax_, ranges[kScore], attention_fraction())
              : nonlinear::Softmax(ranges[kScore], attention_fraction(), config.shape.context)) {
  const Shape& shape = config.shape;
  if (config.is_gated()) {
    swiglu_ = earlier != nullptr
                  ? nonlinear::SwiGlu(earlier->swiglu(), ranges[kMlpIn], room(kGatedValue))
                  : nonlinear::SwiGlu(shape.inner, ranges[kMlpIn], room(kGatedValue));
  } else {
    gelu_ = earlier != nullptr
                ? nonlinear::Activation(earlier->gelu(), ranges[kMlpIn], input_fraction(kMlpOut))
                : nonlinear::Gelu(config.gelu, ranges[kMlpIn], input_fraction(kMlpOut));
  }
  if (!config.rope.empty()) {
    rope_.emplace(config.rope, shape.heads + shape.kv_heads(),
                  shape.query_width() + 2 * shape.kv_width(), rope_fraction());
  }
}

int BlockFormats::input_fraction(MatrixKind kind) const {
  // The two factors divide the room equally, and one of them gets any bit that is left over. After
  // an activation that is the weights, since they are the smaller numbers. The activation has no
  // more fraction bits to give, but a few zeros below them keep a prepared layer's input error
  // small.
  if (kind == kMlpOut) {
    return std::min(room(kind) / 2,
                    nonlinear::Activation::kFraction + (linear_.is_exact() ? 0 : 3));
  }
  // Elsewhere the input gets that bit. It is rounded on shares, at random, which has twice the
  // variance of rounding a weight to nearest.
  return (room(kind) + 1) / 2;
}

int BlockFormats::qkv_fraction() const {
  // Attention's weights in a long row are small and many, so they get this many fraction bits more
  // than the values that they multiply.
  constexpr int kWeightsAhead = 5;
  return std::min(room(kScore) / 2, (room(kMixedValue) - kWeightsAhead) / 2);
}

int BlockFormats::attention_fraction() const { return room(kMixedValue) - qkv_fraction(); }

int BlockFormats::rope_fraction() const {
  return std::min(output_fraction(kQkv), 64 - LinearFormat::kPlainBits + qkv_fraction());
}

mpc::Ring BlockFormats::rope_ring() const {
  return mpc::Ring::power_of_two(LinearFormat::kPlainBits - qkv_fraction() + rope_fraction());
}

Formats::Formats(const Config& config, const std::vector<Ranges>& ranges, LinearMethod method) {
  blocks_.reserve(ranges.size());
  for (const Ranges& own : ranges) {
    blocks_.emplace_back(config, own, LinearFormat(method),
                         blocks_.empty() ? nullptr : blocks_.data());
  }
}

std::vector<Ranges> Formats::ranges() const {
  std::vector<Ranges> all(blocks_.size());
  std::ranges::transform(blocks_, all.begin(), &BlockFormats::ranges);
  return all;
}

const nonlinear::LayerNorm& Formats::widest_norm() const {
  const auto range = [](const BlockFormats& block) { return block.ranges()[kResidualNorm]; };
  return std::ranges::max_element(blocks_, {}, range)->layer_norm();
}

}  // namespace cryptogen::model
