#include "operators/linear/short_matrix.h"

#include <cstdlib>
#include <stdexcept>

#include "base/bytes.h"
#include "base/parallel.h"
#include "base/vectorise.h"

namespace cryptogen::linear {
namespace {

using TileRow = std::array<double, kTileOutputs>;

CRYPTOGEN_VECTORISED void scale_tile(const i16* tile, size_t inputs, TileRow units, double* weights,
                                     size_t stride) {
  for (size_t i = 0; i < inputs; i += 2) {
    const i16* const pair = tile + tile_index(i, 0);
    double* __restrict const even = weights + i * stride;
    double* __restrict const odd = even + stride;
    for (size_t o = 0; o < kTileOutputs; ++o) {
      even[o] = pair[tile_index(0, o)] * units[o];
      odd[o] = pair[tile_index(1, o)] * units[o];
    }
  }
}

}  // namespace

ShortMatrix::ShortMatrix(const Matrix<i32>& weights)
    : rows_(weights.rows()),
      inputs_(round_up(weights.rows(), kPadding)),
      values_(inputs_ * round_up(weights.cols(), kPadding)),
      shifts_(round_up(weights.cols(), kPadding)),
      squares_(weights.cols()) {
  parallel_for(outputs() / kTileOutputs, [&](size_t tile) {
    const size_t first = tile * kTileOutputs;
    const size_t count = std::min(kTileOutputs, weights.cols() - std::min(first, weights.cols()));
    const std::span out = std::span(values_).subspan(first * inputs_, kTileOutputs * inputs_);
    std::ranges::fill(out, 0);

    std::array<i64, kTileOutputs> largest{};
    TileRow squares{};
    for (size_t i = 0; i < weights.rows(); ++i) {
      for (size_t o = 0; o < count; ++o) {
        const i64 weight = weights(i, first + o);
        largest[o] = std::max(largest[o], std::abs(weight));
        squares[o] += static_cast<double>(weight * weight);
      }
    }
    for (size_t o = 0; o < count; ++o) {
      shifts_[first + o] = static_cast<u8>(shift_for(static_cast<u64>(largest[o])));
      squares_[first + o] = squares[o];
    }
    u64 lost = 0;
    for (size_t i = 0; i < weights.rows(); ++i) {
      for (size_t o = 0; o < count; ++o) {
        const i32 weight = weights(i, first + o);
        out[tile_index(i, o)] = static_cast<i16>(weight >> shifts_[first + o]);
        lost |= static_cast<u64>(weight) & low_mask(shifts_[first + o]);
      }
    }
    if (lost != 0) throw std::invalid_argument("a column of weights has more than 16 bits");
  });
}

Digest ShortMatrix::digest() const {
  std::vector<Digest> tiles(outputs() / kTileOutputs);
  parallel_for(tiles.size(), [&](size_t tile) {
    tiles[tile] = digest_of({std::span(shifts_).subspan(tile * kTileOutputs, kTileOutputs),
                             bytes_of(std::span(tile_at(tile), inputs_ * kTileOutputs))});
  });
  const std::array sizes = {rows(), cols()};
  return digest_of({bytes_of(std::span(sizes)), bytes_of(std::span(tiles))});
}

void ShortMatrix::copy_tile(size_t tile, double* weights, size_t stride) const {
  TileRow units;
  for (size_t o = 0; o < kTileOutputs; ++o) units[o] = 1 << shifts_[tile * kTileOutputs + o];
  scale_tile(tile_at(tile), inputs_, units, weights, stride);
}

void ShortMatrix::copy_column(size_t output, std::span<double> weights) const {
  const i16* const column = tile_at(output / kTileOutputs) + tile_index(0, output % kTileOutputs);
  const double unit = 1 << shifts_[output];
  for (size_t i = 0; i < weights.size(); ++i) weights[i] = column[tile_index(i, 0)] * unit;
}

void ShortMatrix::multiply_add(const IntegerKernel& kernel, size_t tile, std::span<const i16> limbs,
                               Sums& sums, size_t pass, size_t passes) const {
  // A tile that is read only once may outgrow the cache, so that pass fetches just ahead of itself.
  constexpr size_t kJustAhead = 2048;
  const size_t size = inputs_ * kTileOutputs;
  const UpcomingWeights upcoming{
      tile_at(tile) + (passes == 1 ? kJustAhead : size + size * pass / passes),
      2 * kTileOutputs / passes};
  for (size_t first = 0; first < inputs_; first += kMostInputs) {
    Sums products;
    kernel.multiply(tile_at(tile) + first * kTileOutputs,
                    limbs.subspan(first * kLimbs, std::min(kMostInputs, inputs_ - first) * kLimbs),
                    upcoming, products.data());
    for (size_t o = 0; o < kTileOutputs; ++o) {
      sums[o] += products[o] << shifts_[tile * kTileOutputs + o];
    }
  }
}

}  // namespace cryptogen::linear
