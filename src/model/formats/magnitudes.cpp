#include "model/formats/magnitudes.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "cryptogen/error.h"

namespace cryptogen::model {

Ranges ranges_for(const Architecture& architecture, std::span<const Magnitudes> bounds,
                  LinearMethod method) {
  // In the order of the forward pass, so that a refusal names the cause and not an effect.
  constexpr std::array<size_t, kQuantities> kOrder = {
      kQkv, kScore, kMixedValue, kAttentionOut, kMlpIn, kGatedValue, kMlpOut, kResidualNorm, kHead};
  Ranges ranges;
  ranges.fill(1);
  for (size_t block = 0; block < bounds.size(); ++block) {
    for (const size_t quantity : kOrder) {
      const double bound = bounds[block][quantity];
      const double limit = std::ldexp(1.0, Formats::widest(method)[quantity]);
      if (!(bound < limit)) {
        const bool is_papers =
            bound < std::ldexp(1.0, Formats::widest(LinearMethod::kPrepared)[quantity]);
        throw ModelError(
            fmt::format("{} may reach {:.3g}, past the {:.0f} that its number format can hold; {}",
                        name_of(architecture, quantity, block), bound, limit,
                        is_papers ? "leave out --linear paper, whose 38 bits are too few"
                                  : "only --engine float can run this model"));
      }
      ranges[quantity] = std::max(ranges[quantity], std::ilogb(bound) + 1);
    }
  }
  return ranges;
}

void add_column_sums(const Matrix<float>& weights, int power, std::span<double> sums) {
  for (size_t i = 0; i < weights.rows(); ++i) {
    for (size_t j = 0; j < weights.cols(); ++j) {
      const double size = std::abs(weights(i, j));
      sums[j] += power == 1 ? size : size * size;
    }
  }
}

std::vector<double> sums_over_group(const Matrix<float>& weights, MatrixKind kind, int power) {
  std::vector<double> own(weights.cols());
  add_column_sums(weights, power, own);
  const size_t group = Formats::group(kind);
  std::vector<double> others(own.size());
  for (size_t j = 0; j < own.size(); ++j) {
    for (size_t other = j - j % group; other < std::min(j - j % group + group, own.size());
         ++other) {
      if (other != j) others[j] += own[other];
    }
  }
  return others;
}

std::vector<double> embedding_errors(const Folded& model, const Formats& formats) {
  std::vector<double> errors(model.config.shape.width);
  if (formats.one_hot_fraction() == 0) return errors;
  add_column_sums(model.token_embedding, 1, errors);
  add_column_sums(model.position_embedding, 1, errors);
  const double each = std::ldexp(formats.input_error().bound, -formats.one_hot_fraction());
  const double rest = std::ldexp(formats.output_error().bound, -formats.embedding_fraction()) +
                      std::ldexp(1.0, -Formats::kResidualFraction);
  for (double& error : errors) error = error * each + rest;
  return errors;
}

std::string name_of(const Architecture& architecture, size_t quantity, size_t block) {
  const std::string name = architecture.block_name(block);
  if (quantity == kScore) return fmt::format("a score of {}.{}", name, architecture.attention);
  if (quantity == kMixedValue) return fmt::format("a value of {}.{}", name, architecture.attention);
  if (quantity == kGatedValue) return "SwiGLU's product in " + name;
  if (quantity == kResidualNorm) return "the residual stream after " + name;
  return architecture.name({block, kMatrixKinds[quantity]});
}

}  // namespace cryptogen::model
