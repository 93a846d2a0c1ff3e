#include "crypto/convert/squares.h"

#include <stdexcept>

#include "crypto/convert/products.h"
#include "crypto/mpc/squares.h"

namespace cryptogen::convert {
namespace {

// Each is near the top of its bits, so that few OTs are wasted.
constexpr std::array<u64, 13> kSmallFactors = {61, 59, 53, 47, 31, 29, 27, 25, 23, 19, 13, 11, 7};

// `ring`'s modulus divides that of x.
mpc::Shares reduced(mpc::Shares x, mpc::Ring ring) {
  mpc::transform_each(x.values, [ring](u64 value) { return ring.reduce(value); });
  x.ring = ring;
  return x;
}

// (a + b)^2 = a^2 + b^2 + 2 a b, and `sums` are this party's shares of each row's a . b.
mpc::Words squares_from(mpc::Words sums, const mpc::Shares& x) {
  const size_t length = x.size() / sums.size();
  parallel_for(sums.size(), [&](size_t row) {
    u128 sum = 2 * u128{sums[row]};
    for (const u64 own : std::span(x.values).subspan(row * length, length)) sum += u128{own} * own;
    sums[row] = static_cast<u64>(sum % x.ring.modulus());
  });
  return sums;
}

}  // namespace

mpc::Ring square_ring(Squaring squaring) {
  if (squaring == Squaring::kByOt) return mpc::smooth_ring(kSmallFactors);
  return mpc::Ring::odd(he::Parameters().plain().value() * kCofactorModulus);
}

mpc::Shares sum_of_squares(mpc::Party& party, ShareConverter& converter, const mpc::Shares& x,
                           size_t length) {
  const mpc::Rows rows(x.size() / length, length);
  if (x.ring == mpc::smooth_ring(kSmallFactors)) {
    return mpc::sum_of_squares(party, kSmallFactors, x, rows);
  }
  const mpc::Ring large = converter.ring();
  const mpc::Ring small = converter.ring(Plain::kCofactor);
  if (x.ring.modulus() != large.modulus() * small.modulus()) {
    throw std::logic_error("these squares are in neither of their rings");
  }
  const mpc::Shares in_large = reduced(x, large);
  const mpc::Shares in_small = reduced(x, small);
  InnerProducts of_large(party, converter, in_large.values, length);
  InnerProducts of_small(party, converter, in_small.values, length, Plain::kCofactor);
  const mpc::Words high = squares_from(std::move(of_large).finish(), in_large);
  mpc::Shares sums{x.ring, 2 * x.fraction, squares_from(std::move(of_small).finish(), in_small)};

  // Garner's form: the residue modulo the cofactor, plus the multiple of it that suits p.
  const u64 inverse = converter.context().parameters().plain().inverse(kCofactorModulus);
  for (size_t row = 0; row < rows.count(); ++row) {
    const u64 multiple = large.multiply(large.subtract(high[row], sums.values[row]), inverse);
    sums.values[row] += multiple * kCofactorModulus;
  }
  return sums;
}

he::Noise squares_noise(const he::Context& context, size_t rows, size_t length) {
  // A product's noise grows with the square of the plaintext modulus.
  const double ratio = double{kCofactorModulus} / static_cast<double>(context.plain());
  return {inner_products_noise(context, rows, length).variance * (1 + ratio * ratio)};
}

}  // namespace cryptogen::convert
