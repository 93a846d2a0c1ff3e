#pragma once

#include <span>

#include "base/bytes.h"
#include "crypto/ot/base_ot.h"
#include "crypto/ot/block.h"

// Many COTs from a few base OTs in the other direction: Ishai, Kilian, Nissim and Petrank,
// "Extending Oblivious Transfers Efficiently" (Crypto 2003).
//
// The COTs are the rows of a bit matrix. For column j the receiver expands its two base keys to
// t and t', and sends t ^ t' ^ choices. The sender chose its base key by bit j of delta, so it can
// work out q = t ^ delta_j * choices and nothing more.
//
// A receiver that put other choices in each column would learn delta. The check against that is
// Roy's, from SoftSpokenOT (Crypto 2022), as in section 4 of the revised paper of Keller, Orsini
// and Scholl (eprint 2015/546). Once it has the columns, the sender draws a linear hash h onto 128
// bits. The receiver returns h(choices) and each h(t), and each h(q) must agree with them. A
// column's last 128 rows mask its hash, and are dropped. A receiver that cheats in c columns passes
// with probability 2^-c, and then knows only the c bits of delta that it guessed.
//
// Departures: the rows are not hashed, since the correlation is what Ferret needs; and column 0
// takes no base OT, since Block's convention fixes it. Cost per COT: 127 bits. Rounds: 1, and 2 for
// the check.

namespace cryptogen::ot {

constexpr size_t kBaseOts = 127;

/// The sender's choices in the base OTs: bits 1 to 127 of its `delta`.
SecretBuffer<u8> iknp_base_choices(const Block& delta);

constexpr size_t iknp_column_blocks(size_t count) { return ceil_div(count, 128) + 1; }

constexpr size_t iknp_message_size(size_t count) {
  return kBaseOts * iknp_column_blocks(count) * sizeof(Block);
}

constexpr size_t kIknpProofSize = (kBaseOts + 1) * sizeof(Block);

/// One party's bit matrix, column by column. It is zero when made.
class IknpMatrix {
 public:
  /// This party's halves of the COTs.
  SecretBuffer<Block> cots() const;

 protected:
  explicit IknpMatrix(size_t count);

  std::span<Block> column(size_t j) { return {&bits_[j * blocks_], blocks_}; }

  /// Of each column, by the function that `challenge` names.
  SecretBuffer<Block> hashes(const Seed& challenge) const;

 private:
  size_t count_;
  size_t blocks_;
  SecretBuffer<Block> bits_;
};

/// Its choices are uniform.
class IknpReceiver : public IknpMatrix {
 public:
  IknpReceiver(std::span<const KeyPair, kBaseOts> keys, size_t count, Prg& prg);

  /// For the sender.
  const Bytes& message() const { return message_.bytes(); }

  /// The answer to one challenge. A second would show choices.
  Bytes prove(const Seed& challenge) const;

 private:
  Writer message_;
};

class IknpSender : public IknpMatrix {
 public:
  IknpSender(std::span<const Seed, kBaseOts> keys, const Block& delta, size_t count,
             std::span<const u8> message);

  /// `challenge` must have been drawn after the message came. Throws DeviationError on failure.
  void verify(const Seed& challenge, std::span<const u8> proof) const;

 private:
  Secret<Block> delta_;
};

}  // namespace cryptogen::ot
