#include "crypto/convert/squares.h"

#include <stdexcept>

#include "crypto/mpc/squares.h"

namespace cryptogen::convert {
namespace {

u64 modulus_of(mpc::Ring ring) { return static_cast<u64>(ring.modulus()); }

// `ring`'s modulus divides that of x.
mpc::Shares reduced(mpc::Shares x, mpc::Ring ring) {
  for (u64& value : x.values) value = ring.reduce(value);
  x.ring = ring;
  return x;
}

mpc::Shares by_triples(mpc::Party& party, Triples& triples, const mpc::Shares& x,
                       const mpc::Rows& rows) {
  const mpc::Ring ring = x.ring;
  const u64 root = triples.root_of_minus_one();
  mpc::Shares left{ring, x.fraction, {}};
  mpc::Shares right = left;
  mpc::Rows pairs;
  for (size_t row = 0; row < rows.count(); ++row) {
    const std::span<const u64> values = rows.of(std::span(x.values), row);
    for (size_t i = 0; i < values.size(); i += 2) {
      const u64 imaginary = i + 1 < values.size() ? ring.multiply(root, values[i + 1]) : 0;
      left.values.push_back(ring.add(values[i], imaginary));
      right.values.push_back(ring.subtract(values[i], imaginary));
    }
    pairs.add(triples_for_squares(values.size()));
  }
  return sum(triples.multiply(party, left, right), pairs);
}

}  // namespace

mpc::Ring square_ring() {
  return mpc::Ring::odd(he::Parameters().plain().value() * modulus_of(mpc::smooth_ring()));
}

mpc::Shares sum_of_squares(mpc::Party& party, Triples& triples, const mpc::Shares& x,
                           const mpc::Rows& rows) {
  const mpc::Ring large = triples.ring();
  const mpc::Ring small = mpc::smooth_ring();
  if (x.ring.modulus() != large.modulus() * small.modulus()) {
    throw std::logic_error("these triples are not modulo a factor of the squares' ring");
  }
  const mpc::Shares low = mpc::sum_of_squares(party, reduced(x, small), rows);
  mpc::Shares sums = by_triples(party, triples, reduced(x, large), rows);

  // Garner's form: the residue modulo the small factor, plus the multiple of it that suits p.
  const u64 inverse = he::Modulus(modulus_of(large)).inverse(modulus_of(small));
  for (size_t row = 0; row < rows.count(); ++row) {
    const u64 multiple = large.multiply(large.subtract(sums.values[row], low.values[row]), inverse);
    sums.values[row] = low.values[row] + multiple * modulus_of(small);
  }
  sums.ring = x.ring;
  return sums;
}

}  // namespace cryptogen::convert
