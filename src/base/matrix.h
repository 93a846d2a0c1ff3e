#pragma once

#include <algorithm>
#include <span>

#include "base/memory.h"

namespace cryptogen {

/// A row-major matrix, zero when made.
template <class T>
class Matrix {
 public:
  Matrix() = default;
  Matrix(size_t rows, size_t cols) : rows_(rows), cols_(cols), values_(rows * cols) {
    std::ranges::fill(values_, T{});
  }

  /// With every row the same.
  Matrix(size_t rows, std::span<const T> each)
      : rows_(rows), cols_(each.size()), values_(rows * cols_) {
    for (size_t i = 0; i < rows; ++i) std::ranges::copy(each, row(i).begin());
  }

  size_t rows() const { return rows_; }
  size_t cols() const { return cols_; }

  T& operator()(size_t row, size_t col) { return values_[row * cols_ + col]; }
  const T& operator()(size_t row, size_t col) const { return values_[row * cols_ + col]; }

  std::span<T> row(size_t row) { return values().subspan(row * cols_, cols_); }
  std::span<const T> row(size_t row) const { return values().subspan(row * cols_, cols_); }

  std::span<T> values() { return values_; }
  std::span<const T> values() const { return values_; }

  bool operator==(const Matrix&) const = default;

 private:
  size_t rows_ = 0;
  size_t cols_ = 0;
  Buffer<T> values_;
};

}  // namespace cryptogen
