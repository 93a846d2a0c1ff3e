#pragma once

#include "crypto/mpc/party.h"

// Comparisons in a power-of-two ring, by a chain of look-ups that passes the shares' carry from
// digit to digit. Error: none.
//
// Up to 1,024 elements, digits have about six bits: a bit costs 1.2 OTs and under 23 bits. For
// more, bytes outweigh rounds, and with four-bit digits it costs 1.25 OTs and 9.25 bits.
// Rounds: one for each digit, and one more.

namespace cryptogen::mpc {

/// Whether x < 0. The ring has at least two bits.
Bits is_negative(Party& party, const Shares& x);

struct LowBits {
  BitPlanes bits;
  Bits are_all;  ///< whether the number has no others
};

/// The lowest `count` bits of x, which is not negative. The ring has at least two more.
LowBits low_bits(Party& party, Shares x, int count);

/// Whether the low `count` bits of each XOR-shared word are all ones.
/// Cost: `count` OTs and 2^`count` bits. Rounds: 2, or none for a single bit.
Bits all_of(Party& party, std::span<const u64> words, int count);

}  // namespace cryptogen::mpc
