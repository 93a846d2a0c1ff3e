#include "operators/linear/prepared/blinded_matrix.h"

#include <algorithm>

#include "base/parallel.h"

namespace cryptogen::linear {
namespace {

static_assert(kProductBits == rlwe::kShareBits);

// The sum over o < g and f < k of matrix(first_row + f, first_column + o) X^(o k - f).
rlwe::Poly packed(const PreparedLayout& layout, const ShortMatrix& matrix, size_t first_row,
                  size_t first_column) {
  const size_t k = layout.piece();
  rlwe::Poly poly(rlwe::kDegree, 0);
  for (size_t f = 0; f < std::min(k, matrix.inputs() - first_row); ++f) {
    for (size_t o = 0; o < layout.group; ++o) {
      const auto weight = static_cast<u64>(matrix(first_row + f, first_column + o));
      // X^N is -1.
      poly[(o * k - f) % rlwe::kDegree] = o * k < f ? -weight : weight;
    }
  }
  return poly;
}

// The exponents o k - f take each value modulo N once, so each group's u is uniformly ternary.
ShortMatrix draw_blinds(const PreparedLayout& layout, Prg& prg) {
  Matrix<i32> blinds(layout.blind_rows(), layout.groups() * layout.group);
  SecretBuffer<u64> row(blinds.cols());
  for (size_t f = 0; f < blinds.rows(); ++f) {
    prg.fill_below(row, 3);
    std::ranges::transform(row, blinds.row(f).begin(),
                           [](u64 value) { return static_cast<i32>(value) - 1; });
  }
  return ShortMatrix(blinds);
}

}  // namespace

BlindedMatrix::BlindedMatrix(const rlwe::Context& context, const MatrixSpec& spec,
                             ShortMatrix weights, Prg& prg, const Memo& memo)
    : spec_(spec), layout_(spec), weights_(std::move(weights)), hints_(layout_.groups()) {
  SecretBuffer<Seed> seed(1);
  if (!memo.recall({seed[0], writable_bytes(std::span(hints_))}) || !fits(context, seed[0])) {
    prg.fill(seed[0]);
    make_hints(context, draw(seed[0]), hints_);
    memo.keep({seed[0], bytes_of(hints())});
  }
}

SecretBuffer<Seed> BlindedMatrix::draw(const Seed& seed) {
  Prg prg(seed);
  id_ = prg.seed();
  blinds_ = draw_blinds(layout_, prg);
  SecretBuffer<Seed> of_errors(hints_.size());
  prg.fill(writable_bytes(std::span(of_errors)));
  return of_errors;
}

// Another build may draw other blinds from the seed, and its hints would then give wrong results.
bool BlindedMatrix::fits(const rlwe::Context& context, const Seed& seed) {
  Buffer<rlwe::Hint> first(1);
  make_hints(context, draw(seed), first);
  return std::ranges::equal(bytes_of(std::span(first)), bytes_of(hints().first(1)));
}

void BlindedMatrix::make_hints(const rlwe::Context& context, std::span<const Seed> seeds,
                               std::span<rlwe::Hint> hints) const {
  const std::vector<rlwe::PublicVector> a = context.public_vectors(layout_.polynomials());
  parallel_for(hints.size(), [&](size_t group) {
    const size_t column = group * layout_.group;
    std::vector<rlwe::Transformed> w;
    for (size_t row = 0; row < layout_.blind_rows(); row += layout_.piece()) {
      w.push_back(context.transform(packed(layout_, blinds_, row, column)));
    }
    for (size_t row = 0; row < layout_.inputs; row += layout_.piece()) {
      w.push_back(context.transform(packed(layout_, weights_, row, column)));
    }
    Prg errors(seeds[group]);
    std::vector<rlwe::Context::Term> terms(w.size());
    for (size_t r = 0; r < rlwe::kSecretRank; ++r) {
      for (size_t j = 0; j < terms.size(); ++j) terms[j] = {&w[j], &a[j][r]};
      // Weights have 32 bits and a_j is random, so 2^24 terms stay within 2^98 by 27 deviations.
      rlwe::Poly sum = context.sum_of_products(terms);
      std::ranges::transform(sum, rlwe::sample_error(errors), sum.begin(), std::plus());
      hints[group][r] = rlwe::RoundedPoly::of(sum);
    }
  });
}

template <class Take>
void BlindedMatrix::read_parts(const Bytes& message, std::span<const u64> x, Take take) const {
  Reader reader(message);
  Buffer<u64> part(layout_.part_size());
  for (size_t d = 0; d < layout_.group; ++d) {
    reader.get_packed(part, rlwe::kShareBits);
    for (size_t i = 0; d == 0 && i < layout_.inputs; ++i) part[layout_.blind_rows() + i] += x[i];
    take(d, std::span<const u64>(part));
  }
}

mpc::Words BlindedMatrix::multiply(const IntegerKernel& kernel, std::span<const Bytes> messages,
                                   std::span<const u64> x) const {
  return layout_.is_convolved(messages.size()) ? convolve(messages, x)
                                               : multiply_tiles(kernel, messages, x);
}

// A row is a token's message, whose parts are the coefficients. Its words are masked, and so
// uniform. Their sums pass the range of exact results; see rlwe::chunk_error.
mpc::Words BlindedMatrix::convolve(std::span<const Bytes> messages, std::span<const u64> x) const {
  const size_t g = layout_.group;
  const size_t terms = layout_.part_size();
  const auto of_token = [&](size_t t, std::span<double> coefficients) {
    read_parts(messages[t], x.subspan(t * layout_.inputs),
               [&](size_t d, std::span<const u64> part) {
                 constexpr int kSpare = 64 - rlwe::kShareBits;
                 std::ranges::transform(part, &coefficients[d * terms], [](u64 word) {
                   return static_cast<double>(static_cast<i64>(word << kSpare) >> kSpare);
                 });
               });
  };
  const auto of_group = [&](size_t group, std::span<double> coefficients) {
    for (size_t o = 0; o < g; ++o) {
      const std::span column = coefficients.subspan(o * terms, terms);
      blinds_.copy_column(group * g + o, column.first(layout_.blind_rows()));
      weights_.copy_column(group * g + o, column.last(layout_.inputs));
    }
  };
  mpc::Words y(messages.size() * layout_.outputs);
  const auto take = [&](size_t t, size_t group, std::span<const u64> sums) {
    std::copy_n(sums.begin(), std::min(g, layout_.outputs - group * g),
                &y[t * layout_.outputs + group * g]);
  };
  rlwe::Convolutions(rlwe::real_kernels().front(), g, messages.size(), terms, of_token)
      .multiply(layout_.groups(), of_group, take);
  return y;
}

mpc::Words BlindedMatrix::multiply_tiles(const IntegerKernel& kernel,
                                         std::span<const Bytes> messages,
                                         std::span<const u64> x) const {
  const size_t g = layout_.group;
  const size_t first_input = layout_.blind_rows();
  Matrix<i16> for_blinds(messages.size() * g, blinds_.inputs() * kLimbs);
  Matrix<i16> for_weights(messages.size() * g, weights_.inputs() * kLimbs);
  parallel_for(messages.size(), [&](size_t t) {
    read_parts(messages[t], x.subspan(t * layout_.inputs),
               [&](size_t d, std::span<const u64> part) {
                 split_into_limbs(part.first(first_input), for_blinds.row(t * g + d));
                 split_into_limbs(part.subspan(first_input), for_weights.row(t * g + d));
               });
  });

  // Part d times column o of a group lands on coefficient (o + d) k, negated if that passes N. Each
  // tile is read from memory once, for all the parts and tokens.
  mpc::Words y(messages.size() * layout_.outputs);
  parallel_for(ceil_div(layout_.outputs, kTileOutputs), [&](size_t tile) {
    const size_t first = tile * kTileOutputs;
    for (size_t t = 0; t < messages.size(); ++t) {
      ShortMatrix::Sums outputs{};
      for (size_t d = 0; d < g; ++d) {
        ShortMatrix::Sums products{};
        blinds_.multiply_add(kernel, tile, for_blinds.row(t * g + d), products, d, g);
        weights_.multiply_add(kernel, tile, for_weights.row(t * g + d), products, d, g);
        for (size_t start = 0; start < kTileOutputs; start += g) {
          for (size_t o = 0; o < g - d; ++o) outputs[start + o + d] += products[start + o];
          for (size_t o = g - d; o < g; ++o) outputs[start + o + d - g] -= products[start + o];
        }
      }
      for (size_t o = 0; o < std::min(kTileOutputs, layout_.outputs - first); ++o) {
        y[t * layout_.outputs + first + o] = outputs[o] & low_mask(rlwe::kShareBits);
      }
    }
  });
  return y;
}

}  // namespace cryptogen::linear
