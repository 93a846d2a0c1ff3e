#include "model/transformer/norms.h"

#include <algorithm>
#include <numeric>

#include "base/blas/blas.h"

namespace cryptogen::model {
namespace {

using blas::multiply;
using blas::view;

// A bound on how far the 2-norm of W W^T moves when `terms` products at a time are added in single
// precision: such a sum is off by under `terms` 2^-23 of their magnitudes.
double gram_error(const Matrix<float>& weight, size_t terms) {
  return static_cast<double>(terms) * unit(23) * std::pow(norm(weight.values()), 2);
}

// Whole rows of a wide matrix would add a tenth to its bound.
constexpr size_t kSingleTerms = 512;

// The lower triangle of -W W^T, in strips, which skips most of the upper one.
Matrix<double> negated_gram(const Matrix<float>& weight) {
  constexpr size_t kStrip = 256;
  Matrix<double> lower(weight.rows(), weight.rows());
  for (size_t left = 0; left < weight.cols(); left += kSingleTerms) {
    const auto part = view(weight).columns(left, std::min(kSingleTerms, weight.cols() - left));
    for (size_t top = 0; top < weight.rows(); top += kStrip) {
      const size_t rows = std::min(kStrip, weight.rows() - top);
      const Matrix<float> strip =
          multiply(part.slice(top, rows), part.slice(0, top + rows).transpose());
      for (size_t i = 0; i < rows; ++i) {
        for (size_t j = 0; j < strip.cols(); ++j) lower(top + i, j) -= strip(i, j);
      }
    }
  }
  return lower;
}

// Whether M + shift I is positive definite, from M's lower triangle: Cholesky's factorisation, a
// panel of columns at a time.
bool is_positive_definite(Matrix<double> lower, double shift) {
  constexpr size_t kPanel = 32;
  const size_t size = lower.rows();
  for (size_t first = 0; first < size; first += kPanel) {
    const size_t end = std::min(first + kPanel, size);
    const blas::View<double> done = view(lower).columns(0, first);
    const Matrix<double> earlier =
        first == 0
            ? Matrix<double>(size, end)
            : multiply(done.slice(first, size - first), done.slice(first, end - first).transpose());
    for (size_t i = first; i < size; ++i) {
      for (size_t j = first; j < std::min(i + 1, end); ++j) {
        double rest = lower(i, j) - earlier(i - first, j - first);
        for (size_t k = first; k < j; ++k) rest -= lower(i, k) * lower(j, k);
        if (i == j && !(rest + shift > 0)) return false;
        lower(i, j) = i == j ? std::sqrt(rest + shift) : rest / lower(j, j);
      }
    }
  }
  return true;
}

}  // namespace

double largest(std::span<const double> values) {
  return std::accumulate(values.begin(), values.end(), 0.0, larger);
}

double longest_row(const Matrix<float>& matrix) {
  double longest = 0;
  for (size_t i = 0; i < matrix.rows(); ++i) longest = larger(longest, norm(matrix.row(i)));
  return longest;
}

Matrix<double> block_of(const Matrix<float>& matrix, size_t first_row, size_t rows,
                        size_t first_col, size_t cols) {
  Matrix<double> block(rows, cols);
  for (size_t i = 0; i < rows; ++i) {
    std::copy_n(&matrix(first_row + i, first_col), cols, &block(i, 0));
  }
  return block;
}

Matrix<double> gram(const Matrix<double>& weight) {
  return multiply(view(weight).transpose(), view(weight));
}

Vector column_bounds(const Matrix<float>& weight, double length) {
  Vector bounds(weight.cols());
  for (size_t i = 0; i < weight.rows(); ++i) {
    for (size_t j = 0; j < weight.cols(); ++j) bounds[j] += double{weight(i, j)} * weight(i, j);
  }
  for (double& bound : bounds) bound = length * std::sqrt(bound);
  return bounds;
}

double spectral_radius(Matrix<double> matrix) {
  double bound = 1;
  for (int squarings = 0;; ++squarings) {
    const double size = norm(matrix.values());
    bound *= std::pow(size, unit(squarings));
    if (squarings == 7 || size == 0) return bound;
    for (double& value : matrix.values()) value /= size;
    matrix = multiply(view(matrix), view(matrix));
  }
}

double schatten_norm(const Matrix<float>& weight) {
  return std::sqrt(norm(multiply(view(weight), view(weight).transpose()).values()) +
                   gram_error(weight, weight.cols()));
}

double estimate_spectral_norm(const Matrix<float>& weight) {
  constexpr int kSteps = 12;
  Matrix<float> y(1, weight.rows());
  for (size_t i = 0; i < y.cols(); ++i) y(0, i) = std::sin(static_cast<float>(i * i + 1));
  double estimate = 0;
  for (int step = 0; step < 2 * kSteps; ++step) {
    const double length = norm(y.values());
    if (length == 0) break;
    for (float& value : y.values()) value = static_cast<float>(value / length);
    y = multiply(view(y), step % 2 == 0 ? view(weight) : view(weight).transpose());
    estimate = norm(y.values());
  }
  return estimate;
}

double spectral_norm_bound(const Matrix<float>& weight) {
  const double frobenius = norm(weight.values());
  const Matrix<double> lower = negated_gram(weight);
  // The largest singular value is at least the root of the mean square.
  double bound = larger(estimate_spectral_norm(weight), frobenius / std::sqrt(weight.rows()));
  for (int tries = 0;; ++tries) {
    bound *= std::pow(1.02, 1 << tries);
    if (!(bound < frobenius)) return frobenius;
    if (is_positive_definite(lower, bound * bound)) {
      return std::sqrt(bound * bound + gram_error(weight, kSingleTerms));
    }
  }
}

}  // namespace cryptogen::model
