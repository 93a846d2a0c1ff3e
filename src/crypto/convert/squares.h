#pragma once

#include "crypto/convert/triples.h"

namespace cryptogen::convert {

/// The integers modulo the default p times that of mpc::smooth_ring: over 2^kSquareBits in all.
mpc::Ring square_ring();
constexpr int kSquareBits = 60;

/// How many triples a row of so many elements takes.
constexpr size_t triples_for_squares(size_t length) { return ceil_div(length, 2); }

/// The sum of the squares of each row of x, which is in `square_ring()`.
///
/// It is worked out modulo each of the two factors, and joined by the Chinese remainder theorem.
/// Modulo p there is a square root i of -1, so one triple gives a^2 + b^2 = (a + i b)(a - i b).
/// Error: none. Cost: half a triple and mpc::sum_of_squares. Rounds: 2, and the triples'.
mpc::Shares sum_of_squares(mpc::Party& party, Triples& triples, const mpc::Shares& x,
                           const mpc::Rows& rows);

}  // namespace cryptogen::convert
