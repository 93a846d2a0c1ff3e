#include "crypto/rlwe/convolutions.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <limits>
#include <numbers>

#include "base/parallel.h"
#include "base/vectorise.h"
#include "crypto/rlwe/context.h"

namespace cryptogen::rlwe {
namespace {

constexpr size_t kMaxDegree = 16;

// So many columns and terms stay in the second-level cache while a thread's rows pass. A longer
// run of terms would also round more than kPrecision allows.
constexpr size_t kPanelColumns = 8 * kBlockColumns;
constexpr size_t kTermsAtOnce = 384;
constexpr size_t kRowBlocksForAThread = 16;

// A linear combination of vectors that lie end to end.
CRYPTOGEN_VECTORISED void combine(std::span<double> out, std::span<const double> factors,
                                  const double* vectors) {
  constexpr size_t kRun = 32;  // sums that stay in registers
  size_t i = 0;
  for (; i + kRun <= out.size(); i += kRun) {
    std::array<double, kRun> sums{};
    const double* values = vectors + i;
    for (const double factor : factors) {
      for (size_t j = 0; j < kRun; ++j) sums[j] += factor * values[j];
      values += out.size();
    }
    std::ranges::copy(sums, &out[i]);
  }
  for (; i < out.size(); ++i) {
    out[i] = 0;
    for (size_t k = 0; k < factors.size(); ++k) out[i] += factors[k] * vectors[k * out.size() + i];
  }
}

// To 53 fraction bits, which also makes the cosine of a right angle zero.
double on_grid(long double value) {
  constexpr int kBits = std::numeric_limits<double>::digits;
  return std::ldexp(static_cast<double>(std::llround(std::ldexp(value, kBits))), -kBits);
}

// The nearest whole number modulo 2^kShareBits, for a magnitude under 2^98. Adding 1.5 times a
// power of two rounds to that sum's last place.
u64 nearest_share(double value) {
  constexpr double kToWhole = 0x1.8p52;
  constexpr double kToWraps = kToWhole * (u64{1} << kShareBits);
  const double rest = value - (value + kToWraps - kToWraps);
  return std::bit_cast<u64>(rest + kToWhole) & low_mask(kShareBits);
}

void wipe_on_all_cores(std::span<double> values) {
  constexpr size_t kPiece = 65536;
  in_pieces(values.size(), kPiece,
            [&](size_t first, size_t size) { wipe(&values[first], size * sizeof(double)); });
}

}  // namespace

// With a + b i from a row and c + d i from a column, the planes are (a + b) c, a (d - c) and
// b (c + d). The product's real part is the first less the third, and the other the first two's
// sum.
Convolutions::Convolutions(const RealKernel& kernel, size_t degree, size_t rows, size_t terms,
                           const Fill& row)
    : kernel_(kernel),
      degree_(degree),
      rows_(rows),
      terms_(terms),
      of_rows_(3 * degree / 2),
      of_columns_(of_rows_),
      of_results_(degree) {
  const auto g = static_cast<double>(degree);
  const auto append = [](Planes& planes, size_t root, const std::array<double, 3>& factors) {
    for (size_t k = 0; k < factors.size(); ++k) planes[3 * root + k].push_back(factors[k]);
  };
  for (size_t root = 0; root < degree / 2; ++root) {
    for (size_t d = 0; d < degree; ++d) {
      // With the spare bits, every library's functions round to the same doubles.
      const long double angle =
          std::numbers::pi_v<long double> * ((2 * root + 1) * d % (2 * degree)) / degree;
      const double x = on_grid(std::cos(angle));
      const double y = on_grid(std::sin(angle));
      append(of_rows_, root, {x + y, x, y});
      append(of_columns_, root, {x, y - x, x + y});
      of_results_[d].insert(of_results_[d].end(), {2 * (x + y) / g, 2 * y / g, -2 * x / g});
    }
  }
  left_ = transform(of_rows_, 0, rows, kBlockRows, row);
}

Convolutions::~Convolutions() { wipe_on_all_cores(left_); }

Buffer<double> Convolutions::transform(const Planes& planes, size_t first, size_t count,
                                       size_t width, const Fill& fill) const {
  const size_t blocks = ceil_div(count, width);
  Buffer<double> all(planes.size() * blocks * terms_ * width);
  parallel_for(blocks, [&](size_t block) {
    const size_t size = degree_ * terms_;
    const size_t filled = std::min(width, count - block * width);
    Buffer<double> vectors(width * size);
    for (size_t i = 0; i < filled; ++i) {
      fill(first + block * width + i, std::span(vectors).subspan(i * size, size));
    }
    std::ranges::fill(std::span(vectors).subspan(filled * size), 0);

    constexpr size_t kRun = 32;  // terms
    std::array<double, kMaxDegree * kRun * kBlockColumns> side_by_side;
    for (size_t term = 0; term < terms_; term += kRun) {
      const size_t run = std::min(kRun, terms_ - term);
      for (size_t d = 0; d < degree_; ++d) {
        for (size_t i = 0; i < width; ++i) {
          for (size_t f = 0; f < run; ++f) {
            side_by_side[(d * run + f) * width + i] = vectors[i * size + d * terms_ + term + f];
          }
        }
      }
      for (size_t plane = 0; plane < planes.size(); ++plane) {
        const std::span out(&all[((plane * blocks + block) * terms_ + term) * width], run * width);
        combine(out, planes[plane], side_by_side.data());
      }
    }
    if (&planes == &of_rows_) wipe(vectors.data(), vectors.size() * sizeof(double));
  });
  return all;
}

// By strip, then by block of rows, then by plane.
Buffer<double> Convolutions::sums_with(std::span<const double> strips) const {
  const size_t planes = of_rows_.size();
  const size_t count = strips.size() / (planes * terms_ * kBlockColumns);
  const size_t tasks = ceil_div(row_blocks(), kRowBlocksForAThread);
  Buffer<double> sums(count * row_blocks() * planes * kBlockSize);
  parallel_for(planes * tasks, [&](size_t task) {
    const size_t plane = task / tasks;
    const size_t first = task % tasks * kRowBlocksForAThread;
    for (size_t term = 0; term < terms_; term += kTermsAtOnce) {
      for (size_t block = first; block < std::min(first + kRowBlocksForAThread, row_blocks());
           ++block) {
        for (size_t strip = 0; strip < count; ++strip) {
          double* const out = &sums[((strip * row_blocks() + block) * planes + plane) * kBlockSize];
          if (term == 0) std::fill_n(out, kBlockSize, 0);
          kernel_.multiply_add(
              &left_[((plane * row_blocks() + block) * terms_ + term) * kBlockRows],
              &strips[((plane * count + strip) * terms_ + term) * kBlockColumns],
              std::min(kTermsAtOnce, terms_ - term), out);
        }
      }
    }
  });
  return sums;
}

void Convolutions::interpolate(std::span<const double> sums, size_t first, size_t count,
                               const Take& take) const {
  const size_t planes = of_rows_.size();
  in_pieces(count, kBlockColumns, [&](size_t start, size_t columns) {
    std::array<std::array<double, kBlockSize>, kMaxDegree> results;
    std::array<u64, kMaxDegree> entry;
    for (size_t block = 0; block < row_blocks(); ++block) {
      const double* const own =
          &sums[(start / kBlockColumns * row_blocks() + block) * planes * kBlockSize];
      for (size_t d = 0; d < degree_; ++d) combine(results[d], of_results_[d], own);
      for (size_t row = 0; row < std::min(kBlockRows, rows_ - block * kBlockRows); ++row) {
        for (size_t column = 0; column < columns; ++column) {
          for (size_t d = 0; d < degree_; ++d) {
            entry[d] = nearest_share(results[d][row * kBlockColumns + column]);
          }
          take(block * kBlockRows + row, first + start + column, std::span(entry).first(degree_));
        }
      }
    }
  });
}

void Convolutions::multiply(size_t columns, const Fill& column, const Take& take) const {
  for (size_t first = 0; first < columns; first += kPanelColumns) {
    const size_t count = std::min(kPanelColumns, columns - first);
    Buffer<double> sums = sums_with(transform(of_columns_, first, count, kBlockColumns, column));
    interpolate(sums, first, count, take);
    wipe_on_all_cores(sums);
  }
}

}  // namespace cryptogen::rlwe
