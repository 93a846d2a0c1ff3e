#pragma once

#include <functional>
#include <span>

#include "base/memory.h"
#include "crypto/rlwe/real_kernels.h"

namespace cryptogen::rlwe {

/// A product of two matrices whose entries are integer polynomials modulo Y^g + 1. Both parties'
/// work in a prepared layer is one, with a row for each token and a column for each group.
///
/// An entry is taken at g / 2 complex roots of -1, and a complex product takes three real ones, as
/// Gauss's does. So 3 g / 2 products of real matrices stand in for g^2 products of integer ones.
/// The results are rounded to whole numbers, and given modulo 2^kShareBits. Those that are not
/// exact are still the same on every processor that has a fused multiply-add.
class Convolutions {
 public:
  /// Fewer rows do not make up for transforming the columns.
  static constexpr size_t kFewestRows = 32;

  /// The rows' coefficients must be independent and centred, so that each result is a random sum.
  /// The floating point's error is then estimated at under 2^-kPrecision of its deviation.
  static constexpr int kPrecision = 49;

  /// With a deviation under 2^kExactBits, a result is wrong with probability about 2^-70.
  static constexpr int kExactBits = kPrecision - 7;

  /// Writes all of a row or a column: coefficient d of entry f at d `terms` + f. Threads call it at
  /// once.
  using Fill = std::function<void(size_t index, std::span<double> coefficients)>;

  /// Takes one entry of the product. Threads call it at once, but never for the same column.
  using Take = std::function<void(size_t row, size_t column, std::span<const u64> coefficients)>;

  /// Transforms the left matrix, which may be a secret and is wiped. `degree` is g, a power of two
  /// from 2 to 16.
  Convolutions(const RealKernel& kernel, size_t degree, size_t rows, size_t terms, const Fill& row);
  Convolutions(const Convolutions&) = delete;
  Convolutions& operator=(const Convolutions&) = delete;
  ~Convolutions();

  /// It runs on all cores.
  void multiply(size_t columns, const Fill& column, const Take& take) const;

 private:
  /// For each real product, the factor of each coefficient.
  using Planes = std::vector<std::vector<double>>;

  /// By plane, then by block of `width` vectors, then by term.
  Buffer<double> transform(const Planes& planes, size_t first, size_t count, size_t width,
                           const Fill& fill) const;
  Buffer<double> sums_with(std::span<const double> strips) const;
  void interpolate(std::span<const double> sums, size_t first, size_t count,
                   const Take& take) const;

  size_t row_blocks() const { return ceil_div(rows_, kBlockRows); }

  RealKernel kernel_;
  size_t degree_;
  size_t rows_;
  size_t terms_;
  Planes of_rows_, of_columns_, of_results_;
  Buffer<double> left_;
};

}  // namespace cryptogen::rlwe
