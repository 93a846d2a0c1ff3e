#pragma once

#include <functional>
#include <span>

#include "base/prg.h"
#include "crypto/ot/hash_kernels.h"

namespace cryptogen::ot {

/// A tweakable circular correlation-robust hash: for a secret delta, the values
/// H(x ^ delta, i) ^ b * delta look random to someone who knows each x, tweak i and bit b, as long
/// as no x and i come with both values of b.
///
/// H(x, i) = AES(key i, s(x)) ^ s(x) with s the `orthomorphism`, from Guo, Katz, Wang, Weng and
/// Yu, "Better Concrete Security for Half-Gates Garbling (in the Multi-Instance Setting)" (CRYPTO
/// 2020). Key i is a public base XOR i. A guess at an input can be tested only against the outputs
/// under one key, so security falls with the secrets that share a tweak, and not with their total.
///
/// Callers never name a tweak: each call takes the next ones, and a Hash cannot be copied. Two
/// parties stay in step by using up equally many.
class Hash {
 public:
  /// COTs that share a tweak. With the 127 free bits of delta, the best known attack, a search,
  /// takes 2^124 steps.
  static constexpr size_t kCotsPerTweak = HashGroups::kMultiple;

  /// The base follows from `domain`, which must serve no other Hash but the peer's twin.
  explicit Hash(const Seed& domain);
  Hash(const Hash&) = delete;
  Hash& operator=(const Hash&) = delete;
  ~Hash() = default;

  /// As `cryptogen::in_pieces`, but each piece gets a Hash with tweaks of its own. The peer must
  /// cut its elements alike. Those hashes cannot be cut up further.
  void in_pieces(size_t count, size_t piece,
                 const std::function<void(Hash& own, size_t first, size_t size)>& body);

  /// Replaces each block by its hash, under a tweak for each. A `second` span shares those tweaks:
  /// the peer knows one block of each pair.
  void apply(std::span<Block> first, std::span<Block> second = {});

  /// Hashes `count` groups under a tweak for each. At most kCotsPerTweak inputs of a group may be
  /// hidden from the peer, and those must differ.
  void apply(const HashGroups& groups, size_t count);

  /// The receiver's pads of some COTs. `chosen` may be `cots`. Equal inputs may get equal pads, so
  /// this is for fresh COTs alone, and never for wire labels.
  void pads(std::span<const Block> cots, std::span<Block> chosen);

  /// The sender's two, under the same tweaks. `zero` may be `cots`.
  void pads(std::span<const Block> cots, const Block& delta, std::span<Block> zero,
            std::span<Block> one);

 private:
  /// A tweak's high word is the number of its piece, or zero outside any.
  Hash(const Hash& whole, u64 piece);

  template <class Use>
  void take_keys(size_t count, Use use);

  /// The outputs are as in HashGroups, so `offset_out` may be null.
  void hash_cots(std::span<const Block> cots, const Block& offset, Block* out, Block* offset_out);

  Block base_;
  u64 next_tweak_ = 0;
  u64 pieces_ = 0;
  bool is_piece_ = false;
  HashKernel kernel_ = hash_kernels().front();
};

}  // namespace cryptogen::ot
