// A model as published, in single precision, with nothing folded and nothing approximated.

#include <cmath>
#include <complex>
#include <numbers>
#include <numeric>

#include "base/floats.h"
#include "engine/clear.h"
#include "engine/clear_decoder.h"
#include "engine/clear_engine.h"

namespace cryptogen::engine {
namespace {

class FloatEngine : public ClearEngine<float> {
 public:
  using Product = Tensor;

  explicit FloatEngine(model::Weights weights)
      : ClearEngine(weights.config), weights_(std::move(weights)) {}

  Tensor embed(std::span<const Token> tokens, model::Positions positions) const {
    Tensor x(tokens.size(), config().shape.width);
    for (size_t t = 0; t < tokens.size(); ++t) {
      std::ranges::copy(weights_.token_embedding.row(tokens[t]), x.row(t).begin());
      if (weights_.position_embedding.rows() == 0) continue;
      std::ranges::transform(x.row(t), weights_.position_embedding.row(positions[t]),
                             x.row(t).begin(), std::plus());
    }
    return x;
  }

  Tensor normalise(Tensor x, model::MatrixId id) const {
    const model::Norm& norm = weights_.norm_before(id);
    const auto width = static_cast<double>(x.cols());
    parallel_for(x.rows(), [&](size_t t) {
      const double mean = config().has_rms_norm() ? 0 : sum_of(x.row(t)) / width;
      const auto square = [mean](float value) { return (value - mean) * (value - mean); };
      const double variance =
          std::transform_reduce(x.row(t).begin(), x.row(t).end(), 0.0, std::plus(), square) / width;
      const double scale = 1 / std::sqrt(variance + config().epsilon);
      for (size_t i = 0; i < x.cols(); ++i) {
        x(t, i) = static_cast<float>((x(t, i) - mean) * scale) * norm.gain[i] + norm.bias[i];
      }
    });
    return x;
  }

  Tensor linear(const Tensor& x, model::MatrixId id) const {
    if (id.kind == model::kHead) return multiply(view(x), view(weights_.head()).transpose());
    const model::Affine& affine = weights_.blocks[id.block][id.kind];
    return multiply(view(x), view(affine.weight), std::span(affine.bias));
  }

  Tensor rope(Tensor qkv, model::Positions positions, size_t /*block*/) const {
    const model::Shape& shape = config().shape;
    const size_t half = shape.head_width() / 2;
    parallel_for(qkv.rows(), [&](size_t t) {
      for (size_t i = 0; i < half; ++i) {
        const double angle = attention::radians(config().rope[i] * (positions[t]));
        const std::complex<float> turn(std::polar(1.0, angle));
        for (size_t at = i; at < shape.query_width() + shape.kv_width(); at += 2 * half) {
          const std::complex turned = std::complex(qkv(t, at), qkv(t, at + half)) * turn;
          qkv(t, at) = turned.real();
          qkv(t, at + half) = turned.imag();
        }
      }
    });
    return qkv;
  }

  Tensor attend(const Tensor& qkv, size_t block) {
    const auto scale = static_cast<float>(config().score_scale(block));
    return causal_attention(qkv, block, [scale](std::span<float> scores, size_t /*index*/) {
      const float largest = largest_of(scores);
      for (float& score : scores) score = (score - largest) * scale;
      exponentiate(scores);
      const auto inverse = static_cast<float>(1 / sum_of(scores));
      for (float& score : scores) score *= inverse;
    });
  }

  Tensor gelu(Tensor x, size_t /*block*/) const {
    if (config().gelu == nonlinear::GeluForm::kErf) {
      parallel_for(x.rows(), [&](size_t t) {
        for (float& value : x.row(t)) value *= std::erfc(-value / std::numbers::sqrt2_v<float>) / 2;
      });
      return x;
    }
    // (1 + tanh(u)) / 2 = 1 / (1 + exp(-2u)), and exp is much the faster.
    const float scale = -2 * std::sqrt(2 / std::numbers::pi_v<float>);
    parallel_for(x.rows(), [&](size_t t) {
      Buffer<float> powers(x.cols());
      std::ranges::transform(x.row(t), powers.begin(), [scale](float value) {
        return scale * (value + 0.044715F * value * value * value);
      });
      exponentiate(powers);
      std::ranges::transform(x.row(t), powers, x.row(t).begin(),
                             [](float value, float power) { return value / (1 + power); });
    });
    return x;
  }

  Tensor swiglu(const Tensor& x, size_t /*block*/) const {
    const size_t inner = config().shape.inner;
    Tensor gated(x.rows(), inner);
    parallel_for(x.rows(), [&](size_t t) {
      const std::span<float> row = gated.row(t);
      std::ranges::transform(x.row(t).first(inner), row.begin(), std::negate());
      exponentiate(row);
      for (size_t i = 0; i < inner; ++i) row[i] = x(t, i) / (1 + row[i]) * x(t, inner + i);
    });
    return gated;
  }

  static void add(Tensor& x, const Tensor& update) {
    std::ranges::transform(x.values(), update.values(), x.values().begin(), std::plus());
  }

  static void reveal(const Tensor& logits, const LogitsSink& sink) {
    for (size_t t = 0; t < logits.rows(); ++t) sink(logits.row(t));
  }

 private:
  model::Weights weights_;
};

}  // namespace

std::unique_ptr<Decoder> float_decoder(model::Weights weights) {
  return std::make_unique<ClearDecoder<FloatEngine>>(std::move(weights));
}

u64 memory_for_float(const model::Config& config) {
  return (model::architecture_of(config).parameter_count(config.tied_head) +
          ClearDecoder<FloatEngine>::working_set(config.shape)) *
         sizeof(float);
}

}  // namespace cryptogen::engine
