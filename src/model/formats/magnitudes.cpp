#include "model/formats/magnitudes.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "cryptogen/error.h"

namespace cryptogen::model {

Ranges ranges_for(const Architecture& architecture, size_t block, const Magnitudes& bounds,
                  const LinearFormat& format) {
  // In the order of the forward pass, so that a refusal names the cause and not an effect.
  constexpr std::array<size_t, kQuantities> kOrder = {
      kQkv, kScore, kMixedValue, kAttentionOut, kMlpIn, kGatedValue, kMlpOut, kResidualNorm, kHead};
  Ranges ranges{};
  for (const size_t quantity : kOrder) {
    const double bound = bounds[quantity];
    const double limit = std::ldexp(1.0, format.widest()[quantity]);
    if (!(bound < limit)) {
      const bool is_papers =
          bound < std::ldexp(1.0, LinearFormat(LinearMethod::kPrepared).widest()[quantity]);
      throw ModelError(
          fmt::format("{} may reach {:.3g}, past the {:.0f} that its number format can hold; {}",
                      name_of(architecture, quantity, block), bound, limit,
                      is_papers ? "leave out --linear paper, whose 38 bits are too few"
                                : "only --engine float can run this model"));
    }
    ranges[quantity] = std::ilogb(std::max(bound, 1.0)) + 1;
  }
  return ranges;
}

std::vector<double> column_sums(const Matrix<float>& weights) {
  std::vector<double> sums(weights.cols());
  for (size_t i = 0; i < weights.rows(); ++i) {
    for (size_t j = 0; j < weights.cols(); ++j) sums[j] += std::abs(weights(i, j));
  }
  return sums;
}

std::vector<double> sums_over_group(std::span<const double> own, MatrixKind kind) {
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

std::vector<double> embedding_errors(const FoldedEmbeddings& embeddings,
                                     const LinearFormat& format) {
  if (format.one_hot_fraction() == 0) return std::vector<double>(embeddings.tokens.cols());
  std::vector<double> errors = column_sums(embeddings.tokens);
  std::ranges::transform(column_sums(embeddings.positions), errors, errors.begin(), std::plus());
  const double each = std::ldexp(format.input_error().bound, -format.one_hot_fraction());
  const double rest = std::ldexp(format.output_error().bound, -format.embedding_fraction()) +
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
