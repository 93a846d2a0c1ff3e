#include "crypto/convert/squares.h"

#include <stdexcept>

#include "crypto/convert/products.h"
#include "crypto/mpc/squares.h"

namespace cryptogen::convert {
namespace {

// Each is near the top of its bits, so that few OTs are wasted.
constexpr std::array<u64, 13> kFactorsAlone = {61, 59, 53, 47, 31, 29, 27, 25, 23, 19, 13, 11, 7};
constexpr std::array<u64, 5> kFactorsBesideP = {31, 29, 27, 25, 7};

u64 modulus_of(mpc::Ring ring) { return static_cast<u64>(ring.modulus()); }

// `ring`'s modulus divides that of x.
mpc::Shares reduced(mpc::Shares x, mpc::Ring ring) {
  mpc::transform_each(x.values, [ring](u64 value) { return ring.reduce(value); });
  x.ring = ring;
  return x;
}

// (a + b)^2 = a^2 + b^2 + 2 a b.
mpc::Words squares_modulo_p(mpc::Party& party, ShareConverter& converter, const mpc::Shares& x,
                            size_t length) {
  mpc::Words sums = inner_products(party, converter, x.values, length);
  parallel_for(sums.size(), [&](size_t row) {
    u128 sum = 2 * u128{sums[row]};
    for (const u64 own : std::span(x.values).subspan(row * length, length)) sum += u128{own} * own;
    sums[row] = static_cast<u64>(sum % x.ring.modulus());
  });
  return sums;
}

}  // namespace

mpc::Ring square_ring(Squaring squaring) {
  if (squaring == Squaring::kByOt) return mpc::smooth_ring(kFactorsAlone);
  return mpc::Ring::odd(he::Parameters().plain().value() *
                        modulus_of(mpc::smooth_ring(kFactorsBesideP)));
}

mpc::Shares sum_of_squares(mpc::Party& party, ShareConverter& converter, const mpc::Shares& x,
                           size_t length) {
  const mpc::Rows rows(x.size() / length, length);
  if (x.ring == mpc::smooth_ring(kFactorsAlone)) {
    return mpc::sum_of_squares(party, kFactorsAlone, x, rows);
  }
  const mpc::Ring large = converter.ring();
  const mpc::Ring small = mpc::smooth_ring(kFactorsBesideP);
  if (x.ring.modulus() != large.modulus() * small.modulus()) {
    throw std::logic_error("these squares are in neither of their rings");
  }
  mpc::Shares sums = mpc::sum_of_squares(party, kFactorsBesideP, reduced(x, small), rows);
  const mpc::Words high = squares_modulo_p(party, converter, reduced(x, large), length);

  // Garner's form: the residue modulo the small factor, plus the multiple of it that suits p.
  const u64 inverse = he::Modulus(modulus_of(large)).inverse(modulus_of(small));
  for (size_t row = 0; row < rows.count(); ++row) {
    const u64 multiple = large.multiply(large.subtract(high[row], sums.values[row]), inverse);
    sums.values[row] += multiple * modulus_of(small);
  }
  sums.ring = x.ring;
  return sums;
}

}  // namespace cryptogen::convert
