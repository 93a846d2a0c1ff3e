#include "operators/nonlinear/softmax.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "crypto/convert/products.h"
#include "crypto/mpc/scale.h"
#include "crypto/mpc/truncate.h"
#include "operators/nonlinear/maximum.h"

namespace cryptogen::nonlinear {
namespace {

using mpc::Ring;

constexpr size_t kSoftmaxSlice = 524288;

constexpr int kSumFraction = 11;
constexpr InverseRoot::Precision kReciprocalPrecision = InverseRoot::kCoarse;

// Of a power times its row's reciprocal, whose ring has two bits before the point.
constexpr int kWeightPrecision = 22;

// Filler is lowered by twice the range of z and by this, so it lies too far below any other score
// to count. A range of at least 2^kLeastWholeBits keeps it within four times that range.
constexpr u64 kFillerHalvings = Exponential::kMostHalvings + 1;
constexpr int kLeastWholeBits = 5;

void lower_filler(mpc::Shares& z, const mpc::Rows& rows, Softmax::Filler filler, u64 halvings) {
  // Every score is visited, so that the time does not show how many are filler.
  for_each_row(rows, [&](size_t row) {
    const std::span values = rows.of(std::span(z.values), row);
    for (size_t i = 0; i < values.size(); ++i) {
      values[i] = z.ring.subtract(values[i], i < filler[row] ? halvings : 0);
    }
  });
}

// Of a sum of 2^`row_bits` powers.
Ring sum_ring(int row_bits) {
  return Ring::power_of_two(Exponential::kBits - Exponential::kFraction + kSumFraction + row_bits);
}

std::vector<InverseRoot> make_reciprocals(size_t longest_row) {
  std::vector<InverseRoot> reciprocals;
  // A row's largest power is at least 1.
  for (int row_bits = 0; row_bits <= ceil_log2(longest_row); ++row_bits) {
    const Ring ring = sum_ring(row_bits);
    reciprocals.emplace_back(InverseRoot::Domain{1, kSumFraction, ring.bits(), kSumFraction},
                             kReciprocalPrecision, ring);
  }
  return reciprocals;
}

// The format of the powers times a reciprocal. They lie between about 0 and 1, so within a
// quarter of their ring from a half, as widening needs.
struct WeightFormat {
  explicit WeightFormat(const InverseRoot& reciprocal)
      : fraction(Exponential::kFraction + reciprocal.fraction()),
        ring(Ring::power_of_two(fraction + 2)) {}

  mpc::ScalingError error() const { return scaling_error(ring, kWeightPrecision); }

  int fraction;
  Ring ring;
};

i64 half(int fraction) { return i64{1} << (fraction - 1); }

}  // namespace

Softmax::Softmax(int input_bits, int output_fraction, size_t longest_row)
    : whole_bits_(std::max(input_bits, kLeastWholeBits)),
      output_fraction_(output_fraction),
      reciprocals_(
          std::make_shared<const std::vector<InverseRoot>>(make_reciprocals(longest_row))) {}

Softmax::Softmax(const Softmax& other, int input_bits, int output_fraction)
    : whole_bits_(std::max(input_bits, kLeastWholeBits)),
      output_fraction_(output_fraction),
      exponential_(other.exponential_),
      reciprocals_(other.reciprocals_) {}

double Softmax::sum_bound(size_t length) const {
  const WeightFormat format(reciprocal(length));
  const double each =
      std::ldexp(format.error().bound, -format.fraction) + std::ldexp(1.0, -output_fraction_);
  return (1 + kReciprocalPrecision.error) * (1 + std::ldexp(1.0, -kSumFraction)) +
         static_cast<double>(length) * each;
}

he::Noise Softmax::noise(const he::Context& context, size_t scores) {
  // Each slice may end in an upload of one score.
  return convert::inner_products_noise(context, scores, 1) +
         convert::inner_products_noise(context, 1, 1) * ceil_div(scores, kSoftmaxSlice);
}

const InverseRoot& Softmax::reciprocal(size_t longest_row) const {
  return reciprocals_->at(static_cast<size_t>(ceil_log2(longest_row)));
}

mpc::Shares Softmax::powers(mpc::Party& party, convert::ShareConverter& converter,
                            const mpc::Shares& x, const mpc::Rows& rows, Filler filler,
                            Ring to) const {
  // Each party cuts its share into its part of z and its a or b. Two z are under 2^bits apart.
  const int bits = whole_bits_ + (filler.empty() ? 1 : 3);
  const Ring whole = Ring::power_of_two(std::max(bits + 1, convert::kExponentBits));
  mpc::Words parts =
      truncate(party, x, kFraction, Ring::power_of_two(whole.bits() + kFraction)).values;
  mpc::Shares z{whole, 0, parts};
  mpc::transform_each(z.values, [](u64 value) { return value >> kFraction; });
  mpc::transform_each(parts, [](u64 value) { return value & low_mask(kFraction); });
  if (!filler.empty()) lower_filler(z, rows, filler, (u64{2} << whole_bits_) + kFillerHalvings);

  return exponential_(party, converter, std::move(parts),
                      repeat(maximum(party, z, rows, bits), rows) - z, bits, to);
}

mpc::Shares Softmax::operator()(mpc::Party& party, convert::ShareConverter& converter,
                                const mpc::Shares& x, const mpc::Rows& rows, Filler filler) const {
  return in_slices(x, rows, kSoftmaxSlice, [&](const mpc::Shares& scores, const mpc::Run& run) {
    const mpc::Rows& slice = run.rows;
    const Filler own = filler.empty() ? filler : filler.subspan(run.first_row);
    const InverseRoot& inverse = reciprocal(slice.longest());
    const WeightFormat format(inverse);
    const mpc::Shares terms = powers(party, converter, scores, slice, own, format.ring);
    const mpc::Shares sums =
        truncate(party, sum(terms, slice), kSumFraction, sum_ring(ceil_log2(slice.longest())));
    mpc::Shares weights =
        scale_rows(party, terms, slice, inverse(party, sums, format.ring), kWeightPrecision);
    // They are widened apart, since entering p would scale the half that is taken off for that.
    const int kept = std::min(format.fraction - output_fraction_, 64 - x.ring.bits());
    weights = truncate_around(party, std::move(weights), half(format.fraction),
                              output_fraction_ + kept, Ring::power_of_two(x.ring.bits() + kept));
    return truncate(party, std::move(weights), output_fraction_, x.ring);
  });
}

void Softmax::operator()(std::span<i64> row, Dither& dither) const {
  Buffer<i64> a(row.size());
  Buffer<i64> b(row.size());
  dither.fill(a, kFraction);
  for (size_t i = 0; i < row.size(); ++i) {
    b[i] = (row[i] - a[i]) & ((1 << kFraction) - 1);
    row[i] = (row[i] - a[i]) >> kFraction;
  }
  require_within(row, whole_bits_);
  const i64 largest = std::ranges::max(row);
  for (i64& z : row) z = largest - z;
  exponential_(a, b, row, dither);

  const InverseRoot& inverse = reciprocal(row.size());
  const WeightFormat format(inverse);
  i64 sum = std::reduce(row.begin(), row.end());
  dither.truncate({&sum, 1}, format.ring.bits(), Exponential::kFraction - kSumFraction);
  const i64 factor = inverse(sum);
  for (i64& term : row) term = term * factor - half(format.fraction);
  dither.perturb(row, format.error().deviation);
  dither.truncate(row, format.ring.bits(), format.fraction - output_fraction_);
  for (i64& weight : row) weight += half(output_fraction_);
}

}  // namespace cryptogen::nonlinear
