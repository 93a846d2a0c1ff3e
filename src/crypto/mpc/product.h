#pragma once

#include "base/memory.h"
#include "crypto/mpc/party.h"

// Products bit by bit, as in Gilboa, "Two Party RSA Key Generation" (CRYPTO 1999). In a
// power-of-two ring of k bits the term for place j is shifted left by j, so it needs k - j bits.
// Error: none. Rounds: 1.

namespace cryptogen::mpc {

/// A party's terms of the product of a shared bit and its own value y. With its b and the peer's
/// b', (b ^ b') y = b y + b' (1 - 2 b) y. It keeps the first, and offers the second for a crossing.
struct BitProduct {
  BitProduct(std::span<const u8> bits, std::span<const u64> values);

  Buffer<u64> kept;
  Buffer<u64> offers;
};

/// x where the bit is 1, and 0 elsewhere: the multiplexer. Cost: 2 OTs and 2 (k + 1) bits.
Shares select(Party& party, const Bits& bit, Shares x);

/// Several of those in one round.
std::vector<Shares> select(Party& party, const BitPlanes& bits, std::vector<Shares> values);

/// Shares of the client's `factors`, which have `client_bits` bits, times the server's.
/// Cost for place j: 1 OT and k - j + 1 bits.
Words multiply_across(Party& party, std::span<const u64> factors, int client_bits, Ring ring);

}  // namespace cryptogen::mpc
