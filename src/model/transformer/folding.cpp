#include "model/transformer/folding.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

namespace cryptogen::model {
namespace {

void centre(std::span<float> values) {
  const double mean =
      std::accumulate(values.begin(), values.end(), 0.0) / static_cast<double>(values.size());
  for (float& value : values) value = static_cast<float>(value - mean);
}

// x W, summed in double precision.
std::vector<double> times(std::span<const float> x, const Matrix<float>& weight) {
  std::vector<double> product(weight.cols());
  for (size_t i = 0; i < weight.rows(); ++i) {
    for (size_t j = 0; j < weight.cols(); ++j) product[j] += double{x[i]} * weight(i, j);
  }
  return product;
}

// Makes `affine` add `shift` to its input first.
void absorb_shift(Affine& affine, std::span<const float> shift) {
  std::ranges::transform(affine.bias, times(shift, affine.weight), affine.bias.begin(),
                         [](float bias, double more) { return static_cast<float>(bias + more); });
}

void absorb_norm(Affine& affine, const Norm& norm, const Config& config) {
  absorb_shift(affine, norm.bias);
  Matrix<float>& weight = affine.weight;
  const auto width = static_cast<double>(weight.rows());
  const std::vector<double> sums =
      config.has_rms_norm() ? std::vector<double>(weight.cols()) : times(norm.gain, weight);
  for (size_t i = 0; i < weight.rows(); ++i) {
    for (size_t j = 0; j < weight.cols(); ++j) {
      const double centred = double{norm.gain[i]} * weight(i, j) - sums[j] / width;
      weight(i, j) = static_cast<float>(centred * std::sqrt(width));
    }
  }
}

}  // namespace

void centre_rows(Matrix<float>& matrix) {
  for (size_t row = 0; row < matrix.rows(); ++row) centre(matrix.row(row));
}

void centre_outputs(Affine& affine) {
  centre_rows(affine.weight);
  centre(affine.bias);
}

FoldedBlock fold_block(Block block, const Config& config, size_t index) {
  const Shape& shape = config.shape;
  absorb_norm(block[kQkv], block[kQkv].norm, config);
  absorb_norm(block[kMlpIn], block[kMlpIn].norm, config);

  const std::span<float> bias = block[kQkv].bias;
  const std::span<float> of_values = bias.last(shape.kv_width());
  std::vector<float> of_heads;
  for (size_t head = 0; head < shape.heads; ++head) {
    const auto own = of_values.subspan(head / shape.group * shape.head_width(), shape.head_width());
    of_heads.insert(of_heads.end(), own.begin(), own.end());
  }
  absorb_shift(block[kAttentionOut], of_heads);
  std::ranges::fill(of_values, 0);

  const auto each = static_cast<float>(std::sqrt(config.score_scale(index) * std::numbers::log2e));
  for (float& value : bias) value *= each;
  for (size_t i = 0; i < shape.width; ++i) {
    for (float& value : block[kQkv].weight.row(i).first(shape.query_width() + shape.kv_width())) {
      value *= each;
    }
  }
  FoldedBlock folded;
  for (size_t kind = 0; kind < kBlockMatrices; ++kind) {
    folded[kind] = {std::move(block[kind].weight), std::move(block[kind].bias)};
  }
  return folded;
}

FoldedBlock fold_head(const Weights& ends) {
  const Matrix<float>& table = ends.head();
  FoldedBlock folded;
  Affine& head = folded[kHead];
  head = {Matrix<float>(table.cols(), table.rows()), std::vector<float>(table.rows())};
  copy_transposed(table, head.weight);
  absorb_norm(head, ends.final_norm, ends.config);
  centre_outputs(head);
  return folded;
}

}  // namespace cryptogen::model
