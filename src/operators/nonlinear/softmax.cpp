#include "operators/nonlinear/softmax.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "base/vectorise.h"
#include "crypto/mpc/compare.h"
#include "crypto/mpc/product.h"
#include "crypto/mpc/scale.h"
#include "crypto/mpc/truncate.h"
#include "operators/nonlinear/maximum.h"

namespace cryptogen::nonlinear {
namespace {

using mpc::Ring;

constexpr int kPartBits = 2 + Softmax::kFraction;  // of a and b
constexpr int kStep = 4;                           // the halvings in one unit of z
constexpr int kPartFraction = 10;                  // of 2^a and 2^b
constexpr int kStepsBits = 3;                      // a term 8 or more steps down is zero
constexpr int kMostSteps = (1 << kStepsBits) - 1;
constexpr int kPowerBits = 2 * kStep;
constexpr int kPowerFraction = 15;

// Each ring has a sign and a spare bit.
constexpr int kProductRing = kPowerBits + 2 * kPartFraction + 2;
constexpr int kShiftedRing = kPowerBits + kPowerFraction + kMostSteps * kStep + 2;

constexpr size_t kSoftmaxSlice = 524288;

// Filler is lowered by twice the range of z and by these steps, so it lies too far below any other
// score to count. A range of at least 2^kLeastPaddedBits keeps it within four times that range.
constexpr u64 kFillerSteps = u64{2} << kStepsBits;
constexpr int kLeastPaddedBits = 5;

void lower_filler(mpc::Shares& z, const mpc::Rows& rows, Softmax::Filler filler, u64 steps) {
  // Every score is visited, so that the time does not show how many are filler.
  for_each_row(rows, [&](size_t row) {
    const std::span values = rows.of(std::span(z.values), row);
    for (size_t i = 0; i < values.size(); ++i) {
      values[i] = z.ring.subtract(values[i], i < filler[row] ? steps : 0);
    }
  });
}

int normalising_ring(const InverseRoot& reciprocal) {
  return kPowerFraction + reciprocal.fraction() + 3;
}

// The twin of the multiplexers, before their rounding.
CRYPTOGEN_VECTORISED void shift_by_steps(std::span<const i64> z, std::span<i64> powers) {
  i64 largest = z[0];
  for (const i64 value : z) largest = std::max(largest, value);
  for (size_t i = 0; i < z.size(); ++i) {
    const i64 steps = kMostSteps - (largest - z[i]);
    powers[i] = (powers[i] << (steps & kMostSteps) * kStep) & ~(steps >> 63);
  }
}

}  // namespace

Softmax::Softmax(int input_bits, int output_fraction, size_t longest_row)
    : whole_bits_(std::max(input_bits + kFraction - kPartBits, kStepsBits)),
      output_fraction_(output_fraction) {
  for (int part = 0; part < 1 << kPartBits; ++part) {
    const double power = std::exp2(std::ldexp(part, -kFraction) + kPartFraction);
    power_of_part_.push_back(static_cast<u64>(std::llround(power)));
  }
  // A row's largest term is at least 1.
  for (int row_bits = 0; row_bits <= ceil_log2(longest_row); ++row_bits) {
    const int bits = kPowerFraction + kPowerBits + row_bits;
    reciprocals_.emplace_back(InverseRoot::Domain{1, kPowerFraction, bits, kPowerFraction},
                              Ring::power_of_two(bits));
  }
}

double Softmax::sum_bound(size_t length) const {
  return 1 + InverseRoot::kError + std::ldexp(static_cast<double>(length), -output_fraction_);
}

const InverseRoot& Softmax::reciprocal(size_t longest_row) const {
  return reciprocals_.at(static_cast<size_t>(ceil_log2(longest_row)));
}

mpc::Shares Softmax::powers(mpc::Party& party, const mpc::Shares& x, const mpc::Rows& rows,
                            Filler filler) const {
  // 1. Each party cuts its share into its part of z and its a or b.
  const bool is_padded = !filler.empty();
  const int range_bits = is_padded ? std::max(whole_bits_, kLeastPaddedBits) : whole_bits_;
  const Ring whole = Ring::power_of_two(range_bits + (is_padded ? 4 : 2));
  mpc::Words parts =
      truncate(party, x, kFraction, Ring::power_of_two(whole.bits() + kPartBits)).values;
  mpc::Shares z{whole, 0, parts};
  mpc::transform_each(z.values, [](u64 value) { return value >> kPartBits; });
  if (is_padded) lower_filler(z, rows, filler, (u64{2} << range_bits) + kFillerSteps);
  mpc::transform_each(parts,
                      [this](u64 value) { return power_of_part_[value & low_mask(kPartBits)]; });

  // 2. How many steps each term lies below the largest.
  const mpc::LowBits steps = low_bits(party, repeat(maximum(party, z, rows), rows) - z, kStepsBits);

  // 3. 2^a 2^b.
  const Ring product = Ring::power_of_two(kProductRing);
  mpc::Shares power{product, 2 * kPartFraction,
                    multiply_across(party, parts, kStep + kPartFraction, product)};
  power = truncate(party, std::move(power), kPowerFraction, Ring::power_of_two(kShiftedRing));

  // 4. A multiplexer for each bit of the shift, the longest first, as each narrows the ring by as
  //    much. Unbiased roundings in a row have the same distribution as a single one.
  for (size_t bit = kStepsBits; bit-- > 0;) {
    const int shift = kStep << bit;
    const Ring ring = Ring::power_of_two(power.ring.bits() - shift);
    mpc::Shares halved = truncate(party, power, kPowerFraction - shift, ring);
    halved.fraction = kPowerFraction;
    power = narrow(std::move(power), ring.bits());
    power = select(party, steps.bits[bit], std::move(halved) - power) + power;
  }
  return select(party, steps.are_all, std::move(power));
}

mpc::Shares Softmax::operator()(mpc::Party& party, const mpc::Shares& x, const mpc::Rows& rows,
                                Filler filler) const {
  return in_slices(x, rows, kSoftmaxSlice, [&](const mpc::Shares& scores, const mpc::Run& run) {
    const mpc::Rows& slice = run.rows;
    const Filler own = filler.empty() ? filler : filler.subspan(run.first_row);
    const InverseRoot& inverse = reciprocal(slice.longest());
    const Ring ring = Ring::power_of_two(normalising_ring(inverse));
    const mpc::Shares terms =
        truncate(party, powers(party, scores, slice, own), kPowerFraction, ring);
    const mpc::Shares factors = inverse(party, sum(terms, slice), ring);
    return truncate(party, scale_rows(party, terms, slice, factors), output_fraction_, x.ring);
  });
}

void Softmax::operator()(std::span<i64> row, Dither& dither) const {
  Buffer<i64> z(row.size());
  dither.fill(z, kPartBits);
  for (size_t i = 0; i < row.size(); ++i) {
    const auto a = static_cast<u64>(z[i]);
    const i64 rest = row[i] - z[i];
    z[i] = rest >> kPartBits;
    row[i] = static_cast<i64>(power_of_part_[a] *
                              power_of_part_[static_cast<u64>(rest) & low_mask(kPartBits)]);
  }
  require_within(z, whole_bits_);
  dither.truncate(row, kProductRing, 2 * kPartFraction - kPowerFraction);

  shift_by_steps(z, row);
  dither.truncate(row, kShiftedRing, kMostSteps * kStep);

  const InverseRoot& inverse = reciprocal(row.size());
  const i64 factor = inverse(std::reduce(row.begin(), row.end()));
  for (i64& term : row) term *= factor;
  dither.truncate(row, normalising_ring(inverse),
                  kPowerFraction + inverse.fraction() - output_fraction_);
}

}  // namespace cryptogen::nonlinear
