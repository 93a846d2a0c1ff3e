#include "crypto/mpc/squares.h"

#include <algorithm>
#include <numeric>

#include "crypto/mpc/cross.h"

namespace cryptogen::mpc {
namespace {

// The element of `ring` that is 1 modulo `factor` and 0 modulo the others.
u64 basis_element(Ring ring, u64 factor) {
  const u64 others = static_cast<u64>(ring.modulus()) / factor;
  u64 element = others;
  while (element % factor != 1) element += others;
  return element;
}

// One party's operands modulo one factor, place after place: bits to choose by, or their multiples.
struct Residues {
  Residues(Ring small, std::span<const u64> shares, bool chooses)
      : ring(small), own(shares.size()) {
    std::ranges::transform(shares, own.begin(), [&](u64 share) { return ring.reduce(share); });
    const size_t size = own.size();
    const auto places = static_cast<size_t>(ring.bits());
    if (chooses) {
      bits.resize(places * size);
      for (size_t place = 0; place < places; ++place) {
        std::ranges::copy(plane_of(own, static_cast<int>(place)), &bits[place * size]);
      }
    } else {
      multiples = own;
      multiples.resize(places * size);
      for (size_t i = size; i < multiples.size(); ++i) {
        multiples[i] = small.add(multiples[i - size], multiples[i - size]);
      }
    }
  }

  // (a + b)^2 = a^2 + b^2 + 2 a b, and `terms` are this party's shares of the places of a b.
  u64 sum(const Words& terms, size_t first, size_t count) const {
    u64 total = std::inner_product(&own[first], &own[first] + count, &own[first], u64{0});
    for (size_t at = first; at < terms.size(); at += own.size()) {
      total += 2 * std::reduce(&terms[at], &terms[at] + count);
    }
    return ring.reduce(total);
  }

  Ring ring;
  Words own;
  Bits bits;
  Words multiples;
};

}  // namespace

Ring smooth_ring(std::span<const u64> factors) {
  return Ring::odd(std::accumulate(factors.begin(), factors.end(), u64{1}, std::multiplies()));
}

Shares sum_of_squares(Party& party, std::span<const u64> factors, const Shares& x,
                      const Rows& rows) {
  std::vector<Residues> residues;
  residues.reserve(factors.size());
  std::vector<Crossing> crossings;
  for (const u64 modulus : factors) {
    const bool chooses = party.is_client() == (crossings.size() % 2 == 0);
    const Residues& added = residues.emplace_back(Ring::odd(modulus), x.values, chooses);
    crossings.push_back({added.ring, added.bits, added.multiples});
  }
  const std::vector<Words> terms = cross(party, crossings);

  const Ring ring = smooth_ring(factors);
  Shares sums{ring, 2 * x.fraction, Words(rows.count())};
  for (size_t k = 0; k < factors.size(); ++k) {
    const u64 basis = basis_element(ring, factors[k]);
    for (size_t row = 0; row < rows.count(); ++row) {
      const u64 residue = residues[k].sum(terms[k], rows.start(row), rows.length(row));
      sums.values[row] = ring.add(sums.values[row], ring.multiply(basis, residue));
    }
  }
  return sums;
}

}  // namespace cryptogen::mpc
