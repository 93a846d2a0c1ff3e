#include "crypto/mpc/squares.h"

#include <algorithm>
#include <numeric>

#include "base/memory.h"
#include "base/vectorise.h"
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
    const size_t size = own.size();
    const auto places = static_cast<size_t>(ring.bits());
    bits.resize(chooses ? places * size : 0);
    multiples.resize(chooses ? 0 : places * size);
    in_pieces(size, kPiece, [&](size_t first, size_t count) {
      u64* const residues = &own[first];
      for (size_t i = 0; i < count; ++i) residues[i] = small.reduce(shares[first + i]);
      for (size_t place = 0; place < places; ++place) {
        const size_t at = place * size + first;
        if (chooses) {
          for_indices(count, [=, out = &bits[at]](size_t i) { out[i] = residues[i] >> place & 1; });
        } else if (place == 0) {
          std::copy_n(residues, count, &multiples[at]);
        } else {
          for_indices(count, [small, half = &multiples[at - size], out = &multiples[at]](size_t i) {
            out[i] = small.add(half[i], half[i]);
          });
        }
      }
    });
  }

  // (a + b)^2 = a^2 + b^2 + 2 a b, and `terms` are this party's shares of the places of a b.
  u64 sum(const Words& terms, size_t first, size_t count) const {
    u64 total = std::inner_product(&own[first], &own[first] + count, &own[first], u64{0});
    for (size_t at = first; at < terms.size(); at += own.size()) {
      total += 2 * std::reduce(&terms[at], &terms[at] + count);
    }
    return ring.reduce(total);
  }

  static constexpr size_t kPiece = 2048;

  Ring ring;
  Buffer<u64> own;
  Buffer<u8> bits;
  Buffer<u64> multiples;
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
    for_each_row(rows, [&](size_t row) {
      const u64 residue = residues[k].sum(terms[k], rows.start(row), rows.length(row));
      sums.values[row] = ring.add(sums.values[row], ring.multiply(basis, residue));
    });
  }
  return sums;
}

}  // namespace cryptogen::mpc
