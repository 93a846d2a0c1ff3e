#pragma once

#include <array>
#include <span>

#include "base/bytes.h"
#include "base/prg.h"
#include "base/secret.h"

// Random OTs from public-key operations: Chou and Orlandi, "The Simplest Protocol for Oblivious
// Transfer" (Latincrypt 2015), on ristretto255.
//
//   1. The sender offers A = aG, once for all the OTs.
//   2. For each choice c the receiver replies B = bG + cA, which is uniform whatever c is.
//   3. The sender's keys hash aB and a(B - A). The receiver's hashes bA, which is key c.
//
// Each hash also takes the domain, the index, A and B. Whatever the peer sends, B hides the choice,
// and the receiver cannot learn both keys under computational Diffie-Hellman, with BLAKE2b as a
// random oracle. A point that is malformed, or that would make a key public, throws ProtocolError.

namespace cryptogen::ot {

constexpr size_t kPointSize = 32;

using Point = std::array<u8, kPointSize>;
using KeyPair = std::array<Seed, 2>;

class BaseSender {
 public:
  explicit BaseSender(Prg& prg);

  const Point& offer() const { return offer_; }

  /// Both keys for each point of the receiver's reply.
  SecretBuffer<KeyPair> keys(const Seed& domain, std::span<const u8> reply) const;

 private:
  Secret<std::array<u8, 32>> scalar_;
  Point offer_;
};

struct BaseChoice {
  Bytes reply;              ///< For the sender: one point for each OT.
  SecretBuffer<Seed> keys;  ///< The chosen key of each OT.
};

/// The receiver's side, with one OT for each choice of 0 or 1.
BaseChoice choose_base_keys(const Seed& domain, const Point& offer, std::span<const u8> choices,
                            Prg& prg);

}  // namespace cryptogen::ot
