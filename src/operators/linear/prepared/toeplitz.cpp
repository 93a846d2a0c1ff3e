#include "operators/linear/prepared/toeplitz.h"

#include "crypto/rlwe/gadget.h"

namespace cryptogen::linear {
namespace {

using rlwe::kDegree;

static_assert(kTileOutputs == he::DenseProduct::kWidth);

constexpr size_t kTokensPerWindow = 3;

constexpr size_t windows_for(size_t stride) { return ceil_div(kDegree / stride, kTokensPerWindow); }

}  // namespace

ToeplitzProduct::ToeplitzProduct(const rlwe::Context& context, const ShortMatrix& matrix,
                                 size_t stride)
    : context_(&context),
      matrix_(&matrix),
      stride_(stride),
      points_((kTokensPerWindow + 1) * stride),
      windows_(windows_for(stride)),
      padded_windows_(round_up(windows_, he::kTile)),
      transforms_(matrix.inputs() / stride * points_ * padded_windows_) {}

u64 ToeplitzProduct::bytes(size_t inputs) {
  return round_up(inputs, ShortMatrix::kPadding) * (kTokensPerWindow + 1) *
         round_up(windows_for(rlwe::kStrides.front()), he::kTile) * sizeof(u64);
}

void ToeplitzProduct::set(size_t j, std::span<const u64> a) {
  Buffer<u64> windows(points_ * padded_windows_);
  for (size_t window = 0; window < padded_windows_; ++window) {
    for (size_t point = 0; point < points_; ++point) {
      const size_t at = window * kTokensPerWindow * stride_ + point;
      windows[point * padded_windows_ + window] =
          at < kDegree ? a[at] : context_->modulus().negate(a[at - kDegree]);
    }
  }
  const size_t first = j - j % (kChunkInputs / stride_);
  context_->ntt().forward_columns(windows, padded_windows_, windows,
                                  &transforms_[(first * points_ + j - first) * padded_windows_],
                                  chunk_size(first) * padded_windows_);
}

void ToeplitzProduct::multiply_chunk(size_t tile, size_t first, std::span<u64> sums) const {
  const size_t count = chunk_size(first);
  Buffer<u64> taps(stride_ * kTileOutputs);
  Buffer<u64> scratch(points_ * kTileOutputs);
  Buffer<u64> weights(points_ * count * kTileOutputs);  // [frequency][j][output]
  for (size_t j = 0; j < count; ++j) {
    matrix_->reversed_rows(tile, (first + j) * stride_, context_->q(), taps);
    context_->ntt().forward_columns(taps, kTileOutputs, scratch, &weights[j * kTileOutputs],
                                    count * kTileOutputs);
  }
  for (size_t frequency = 0; frequency < points_; ++frequency) {
    context_->kernels().multiply_dense(
        context_->q(),
        {.left = &transforms_[(first * points_ + frequency * count) * padded_windows_],
         .left_stride = padded_windows_,
         .right = &weights[frequency * count * kTileOutputs],
         .terms = count,
         .rows = windows_,
         .out = &sums[frequency * kTileOutputs],
         .out_stride = points_ * kTileOutputs,
         .adds = first > 0});
  }
}

Buffer<u64> ToeplitzProduct::gather(size_t group, const Proceed& proceed) const {
  const size_t tiles = stride_ / kTileOutputs;
  const size_t window_size = points_ * kTileOutputs;
  Buffer<u64> gathered(stride_ * kDegree);
  Buffer<u64> sums(padded_windows_ * window_size);
  for (size_t tile = 0; tile < tiles; ++tile) {
    for (size_t first = 0; first * stride_ < matrix_->inputs(); first += kChunkInputs / stride_) {
      if (proceed && !proceed()) return {};
      multiply_chunk(group * tiles + tile, first, sums);
    }
    for (size_t token = 0; token < kDegree / stride_; ++token) {
      const auto window =
          std::span(sums).subspan(token / kTokensPerWindow * window_size, window_size);
      if (token % kTokensPerWindow == 0) context_->ntt().inverse_columns(kTileOutputs, window);
      // The reversed weights delay the result by k - 1, and what comes before that has wrapped.
      const size_t start = stride_ - 1 + token % kTokensPerWindow * stride_;
      for (size_t i = 0; i < stride_; ++i) {
        std::copy_n(&window[(start + i) * kTileOutputs], kTileOutputs,
                    &gathered[i * kDegree + token * stride_ + tile * kTileOutputs]);
      }
    }
  }
  return gathered;
}

}  // namespace cryptogen::linear
