#pragma once

#include "crypto/mpc/party.h"

// The product of one party's bit and the other's value, from one random OT and in one round.
//
// The sender has pads m0 and m1, and the receiver a random choice c with mc. To multiply the
// receiver's x by the sender's y, they send d = x ^ c and e = y - (m1 - m0) at the same time, each
// under a one-time pad. Then x y = [x e + (-1)^d mc] + [-(-1)^d md]: one term for each party.
// This is half of Beaver's triple, as in Asharov, Lindell, Schneider and Zohner (CCS 2013).

namespace cryptogen::mpc {

/// Shares of choices * (the peer's offers) + (the peer's choices) * offers. Either direction may
/// be empty: `choices` here must be empty just when the peer's `offers` is. If neither is, they
/// are equally long.
struct Crossing {
  Ring ring;
  std::span<const u8> choices;
  std::span<const u64> offers;  ///< reduced here, if the ring is a power of two
};

/// Runs several crossings in one round. Error: none.
/// Cost in each direction used: 1 OT and ring.bits() + 1 bits.
std::vector<Words> cross(Party& party, std::span<const Crossing> crossings);

}  // namespace cryptogen::mpc
