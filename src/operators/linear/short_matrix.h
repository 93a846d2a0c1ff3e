#pragma once

#include <array>

#include "base/hash.h"
#include "base/matrix.h"
#include "operators/linear/integer_kernels.h"

namespace cryptogen::linear {

/// The server's matrix, as 16-bit integers times a power of two for each output.
class ShortMatrix {
 public:
  /// Both sizes are padded with zeros to a multiple of this.
  static constexpr size_t kPadding = kTileOutputs;

  using Sums = std::array<u64, kTileOutputs>;

  static u64 bytes(size_t inputs, size_t outputs) {
    return round_up(inputs, kPadding) * round_up(outputs, kPadding) * sizeof(i16);
  }

  /// How many low bits are zero in every weight of a column whose largest has this magnitude.
  static int shift_for(u64 largest) { return std::max(bit_length(largest) - 15, 0); }

  ShortMatrix() = default;

  /// Throws std::invalid_argument for weights that do not keep to `shift_for`.
  explicit ShortMatrix(const Matrix<i32>& weights);

  /// The sizes that it was given, and then with their padding.
  size_t rows() const { return rows_; }
  size_t cols() const { return squares_.size(); }
  size_t inputs() const { return inputs_; }
  size_t outputs() const { return shifts_.size(); }

  i64 operator()(size_t input, size_t output) const {
    return i64{tile_at(output / kTileOutputs)[tile_index(input, output % kTileOutputs)]}
           << shifts_[output];
  }

  /// Each column's sum of squares.
  std::span<const double> squares() const { return squares_; }

  /// It runs on all cores.
  Digest digest() const;

  /// Writes one tile's weights, with `stride` places from each input's to the next's.
  void copy_tile(size_t tile, double* weights, size_t stride) const;

  /// The first weights of one column.
  void copy_column(size_t output, std::span<double> weights) const;

  /// Adds x W to `sums`, for one tile's outputs and the limbs of one x. The low 48 bits are right.
  /// It is pass `pass` of `passes` over that tile, each of which fetches a part of the next.
  void multiply_add(const IntegerKernel& kernel, size_t tile, std::span<const i16> limbs,
                    Sums& sums, size_t pass = 0, size_t passes = 1) const;

 private:
  const i16* tile_at(size_t tile) const { return &values_[tile * inputs_ * kTileOutputs]; }

  size_t rows_ = 0;
  size_t inputs_ = 0;
  Buffer<i16> values_;
  std::vector<u8> shifts_;
  std::vector<double> squares_;
};

}  // namespace cryptogen::linear
