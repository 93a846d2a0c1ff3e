#include "model/transformer/proof.h"

#include <algorithm>

#include "base/blas/blas.h"

namespace cryptogen::model {
namespace {

using blas::multiply;
using blas::view;

double with_margin(double bound) { return bound * (1 + unit(10)) + unit(7); }

}  // namespace

BlockProof::BlockProof(const Shape& shape, const FoldedBlock& block, const BlockFormats& formats)
    : shape_(&shape), block_(&block), formats_(&formats) {
  for (const MatrixKind kind : kMatrixKinds) {
    if (layer(kind).bias.empty()) continue;
    const Matrix<float>& weight = layer(kind).weight;
    const double group_norm =
        largest(column_bounds(weight, std::sqrt(static_cast<double>(Formats::group(kind)))));
    output_errors_[kind] =
        formats.linear().output_error().bound * unit(formats.output_fraction(kind)) +
        input_error(kind) * largest(sums_over_group(column_sums(weight), kind)) +
        formats.linear().chunk_error() * unit(formats.input_fraction(kind)) * group_norm;
  }
}

Magnitudes BlockProof::bounds() const {
  Magnitudes bounds = bounds_;
  for (double& bound : bounds) bound = with_margin(bound);
  return bounds;
}

double BlockProof::input_error(MatrixKind kind) const {
  return formats_->linear().input_error().bound * unit(formats_->input_fraction(kind));
}

double BlockProof::input_length(MatrixKind kind) const {
  return formats_->layer_norm().norm_bound(formats_->input_fraction(kind)) +
         std::sqrt(static_cast<double>(shape().width)) * input_error(kind);
}

Vector BlockProof::output_bounds(MatrixKind kind, Vector products) const {
  const double error = output_error(kind);
  for (size_t j = 0; j < products.size(); ++j) products[j] += std::abs(layer(kind).bias[j]) + error;
  return products;
}

Vector BlockProof::output_bounds(MatrixKind kind) const {
  return output_bounds(kind, column_bounds(layer(kind).weight, input_length(kind)));
}

Matrix<double> BlockProof::head_gram(size_t head) const {
  const size_t size = shape().head_width();
  return gram(block_of(layer(kQkv).weight, 0, shape().width, head * size, size));
}

// A head's weighted sum of values is Wv applied to the same sum of the norm's outputs, which is no
// longer than they are. So each head's output is bounded by the norms of Wv Wo and of its columns.
void BlockProof::bound_values(double error) {
  const size_t size = shape().head_width();
  const double weights = formats_->softmax().sum_bound(shape().context);
  const Vector qkv = output_bounds(kQkv);
  raise(kMixedValue, weights * (largest(std::span(qkv).last(shape().kv_width())) + error));

  const double length = weights * input_length(kQkv);
  const double rounding =
      weights * error + unit(formats_->input_fraction(kAttentionOut)) + input_error(kAttentionOut);
  Vector exact(shape().width);
  Vector errors(shape().width);
  double spectral_norms = 0;
  for (size_t head = 0; head < shape().heads; ++head) {
    const Matrix<double> rows =
        block_of(layer(kAttentionOut).weight, head * size, size, 0, shape().width);
    const Matrix<double> values =
        head_gram(shape().heads + shape().kv_heads() + head / shape().group);
    const Matrix<double> weighted = multiply(view(values), view(rows));
    spectral_norms += std::sqrt(spectral_radius(multiply(view(weighted), view(rows).transpose())));
    Vector squares(shape().width);
    for (size_t i = 0; i < size; ++i) {
      for (size_t j = 0; j < shape().width; ++j) {
        squares[j] += rows(i, j) * weighted(i, j);
        errors[j] += rounding * std::abs(rows(i, j));
      }
    }
    for (size_t j = 0; j < shape().width; ++j) exact[j] += length * std::sqrt(std::abs(squares[j]));
  }
  std::ranges::transform(exact, errors, exact.begin(), std::plus());
  write_to_residual(kAttentionOut, std::move(exact), length * spectral_norms + norm(errors));
}

void BlockProof::write_to_residual(MatrixKind kind, Vector products, double length) {
  for (double& product : products) product = std::min(product, length);
  length = std::min(norm(products), length);
  raise(kind, largest(output_bounds(kind, std::move(products))));

  const Vector rounding(shape().width, unit(Formats::kResidualFraction));
  bounds_[kResidualNorm] += length + norm(output_bounds(kind, rounding));
}

double bound_embedding(const Config& config, const FoldedEmbeddings& embeddings,
                       const LinearFormat& format) {
  return with_margin(longest_row(embeddings.tokens) + longest_row(embeddings.positions) +
                     norm(embedding_errors(embeddings, format)) +
                     nonlinear::LayerNorm::headroom(config.shape.width, config.epsilon));
}

}  // namespace cryptogen::model
