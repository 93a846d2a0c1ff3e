#pragma once

#include <functional>
#include <span>

#include "crypto/ot/block.h"
#include "crypto/ot/ferret.h"
#include "crypto/ot/hash.h"

// An endless supply of COTs in one direction. The sender gets K, and the receiver K or K ^ delta,
// whose lowest bit is its uniform choice. Their hashes are the pads of a random OT, of which the
// receiver knows the one that its choice names. All 128 bits of each are usable.
//
// Now and then the sender sends messages, which the receiver reads at the same position in the
// supply. So both parties must reach the same position before any other message goes from the
// sender to the receiver.
//
// The client checks the trees that it receives, so the server's sender can get only four batches
// ahead of the client's receiver. A step that draws in both directions starts with the client's
// sender and the server's receiver; see mpc::Party::draw.

namespace cryptogen::ot {

enum class Role { kClient, kServer };

/// What a sender and a receiver have in common.
class Supply {
 public:
  /// Elements that each take the same number of COTs, and how many a thread takes at a time.
  struct Pieces {
    size_t elements;
    size_t piece;
    size_t cots_each = 1;
  };

  /// Takes a piece's COTs, which it may overwrite. Threads call it at once.
  using Use = std::function<void(Hash& hash, size_t first, size_t size, std::span<Block> cots)>;

  /// Copies the next COTs. The parties may cut these calls differently.
  void next(std::span<Block> cots);

  /// Uses the next COTs while they are still in cache; see Hash::in_pieces.
  void next(const Pieces& pieces, const Use& use);

  /// For all that is derived from these COTs. The peer's must use up the same tweaks.
  Hash& hash() { return hash_; }

  /// See Ferret::work_ahead.
  bool work_ahead() { return cots_.work_ahead(); }

 protected:
  Supply(net::Link& link, const Seed& domain, Ferret cots);

 private:
  size_t available();
  std::span<Block> take(size_t limit);

  Meter* meter_;
  Ferret cots_;
  Hash hash_;
};

class Sender final : public Supply {
 public:
  /// Starts from Ferret::kFirstCots COTs under `delta`. `role` is this party's.
  Sender(net::Link& link, Role role, const Seed& domain, const Block& delta,
         std::span<const Block> cots, Prg prg);

  const Block& delta() const { return delta_.value; }

 private:
  Secret<Block> delta_;
};

class Receiver final : public Supply {
 public:
  /// Starts from the other halves of the sender's COTs.
  Receiver(net::Link& link, Role role, const Seed& domain, std::span<const Block> cots, Prg prg);
};

}  // namespace cryptogen::ot
