#include "crypto/mpc/squares.h"

#include <algorithm>
#include <numeric>

#include "crypto/mpc/cross.h"

namespace cryptogen::mpc {
namespace {

// Each is near the top of its bits, so that few OTs are wasted.
constexpr std::array<u64, 5> kModuli = {31, 29, 27, 25, 7};
constexpr u64 kProduct = std::accumulate(kModuli.begin(), kModuli.end(), u64{1}, std::multiplies());

// The number that is 1 modulo `modulus` and 0 modulo the others.
u64 basis_element(u64 modulus) {
  u64 element = kProduct / modulus;
  while (element % modulus != 1) element += kProduct / modulus;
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

Ring smooth_ring() { return Ring::odd(kProduct); }

Shares sum_of_squares(Party& party, const Shares& x, const Rows& rows) {
  std::vector<Residues> residues;
  residues.reserve(kModuli.size());
  std::vector<Crossing> crossings;
  for (const u64 modulus : kModuli) {
    const bool chooses = party.is_client() == (crossings.size() % 2 == 0);
    const Residues& added = residues.emplace_back(Ring::odd(modulus), x.values, chooses);
    crossings.push_back({added.ring, added.bits, added.multiples});
  }
  const std::vector<Words> terms = cross(party, crossings);

  Shares sums{smooth_ring(), 2 * x.fraction, Words(rows.count())};
  for (size_t k = 0; k < kModuli.size(); ++k) {
    const u64 basis = basis_element(kModuli[k]);
    for (size_t row = 0; row < rows.count(); ++row) {
      const u64 residue = residues[k].sum(terms[k], rows.start(row), rows.length(row));
      sums.values[row] = (sums.values[row] + basis * residue) % kProduct;
    }
  }
  return sums;
}

}  // namespace cryptogen::mpc
