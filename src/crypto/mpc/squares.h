#pragma once

#include "crypto/mpc/party.h"

namespace cryptogen::mpc {

/// The integers modulo a product of five coprime numbers under 32, which is just over 2^22.
Ring smooth_ring();

/// The sum of the squares of each row of x, which is in `smooth_ring()`.
///
/// Gilboa's product of k bits sends k^2 / 2 bits. Here it runs modulo each small factor, and the
/// Chinese remainder theorem joins the rows' sums, which each party does on its own share.
/// Error: none. Cost: 23 OTs and 132 bits. Rounds: 1.
Shares sum_of_squares(Party& party, const Shares& x, const Rows& rows);

}  // namespace cryptogen::mpc
