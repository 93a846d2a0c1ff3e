#pragma once

#include <span>

#include "crypto/ot/block.h"
#include "crypto/ot/ferret.h"
#include "crypto/ot/hash.h"

// An endless supply of OTs in one direction, as COTs or as random OTs. In the latter the sender
// gets two pads; the receiver gets a uniform choice and the pad that it names. Neither learns more.
// The pads are the hashes of a COT's K and K ^ delta. All 128 bits of each are usable.
//
// Now and then the sender sends messages, which the receiver reads at the same position in the
// supply. So both parties must reach the same position before any other message goes from the
// sender to the receiver. They may cut the way there differently, but random OTs only at multiples
// of Hash::kCotsPerTweak.
//
// The client checks the trees that it receives, so the server's sender can get only two batches
// ahead of the client's receiver. A step that draws in both directions starts with the client's
// sender and the server's receiver; see mpc::Party::draw.

namespace cryptogen::ot {

enum class Role { kClient, kServer };

class Sender {
 public:
  /// Starts from Ferret::kFirstCots COTs under `delta`. `role` is this party's.
  Sender(net::Link& link, Role role, const Seed& domain, const Block& delta,
         std::span<const Block> cots, Prg prg);

  /// Both pads of the next OTs.
  void next(std::span<Block> zero, std::span<Block> one);

  /// The K of the next COTs, likewise.
  void next_correlated(std::span<Block> cots);

  const Block& delta() const { return delta_.value; }

  /// For all that is derived from these COTs. The receiver's must use up the same tweaks.
  Hash& hash() { return hash_; }

 private:
  Meter* meter_;
  Secret<Block> delta_;
  Ferret cots_;
  Hash hash_;
};

class Receiver {
 public:
  /// Starts from the other halves of the sender's COTs.
  Receiver(net::Link& link, Role role, const Seed& domain, std::span<const Block> cots, Prg prg);

  /// The choices of the next OTs, each 0 or 1, and the pads they name.
  void next(std::span<Block> chosen, std::span<u8> choices);

  /// The M of the next COTs, likewise.
  void next_correlated(std::span<Block> cots);

  Hash& hash() { return hash_; }

 private:
  Meter* meter_;
  Ferret cots_;
  Hash hash_;
};

}  // namespace cryptogen::ot
