#pragma once

#include <deque>

#include "crypto/convert/share_converter.h"
#include "crypto/mpc/party.h"

namespace cryptogen::convert {

/// Products of two shared vectors modulo p, by the triples of Beaver (CRYPTO 1991).
///
/// Both parties draw their shares of random a and b. The server multiplies those under BFV, a
/// ciphertext's worth at a time, and returns shares of c = a b through the Sanitiser. To multiply x
/// by y they open x - a and y - b, which are uniform. A triple serves once, and is never stored.
///
/// Error: none. Cost: 49 bytes for a triple and 19 to use it, and no OT.
/// Rounds: 1, and 2 more whenever the stock runs out.
class Triples {
 public:
  /// `converter` must outlive it.
  Triples(ShareConverter& converter, Prg prg) : converter_(&converter), prg_(std::move(prg)) {}

  mpc::Ring ring() const { return converter_->ring(); }

  /// An i with i^2 = -1 modulo p, which exists because p is 1 modulo 4.
  u64 root_of_minus_one() const {
    return converter_->context().parameters().plain().root_of_unity(4);
  }

  /// Element by element.
  mpc::Shares multiply(mpc::Party& party, const mpc::Shares& x, const mpc::Shares& y);

  /// A bound on the noise that so many products in a row return.
  static he::Noise noise(const he::Context& context, size_t products);

 private:
  /// The fewest ciphertexts that a refill makes, so that its rounds serve several calls.
  static constexpr size_t kLeastRefill = 4;

  struct Triple {
    u64 a, b, c;
  };

  void refill(size_t wanted);

  ShareConverter* converter_;
  Prg prg_;
  std::deque<Triple> stock_;
};

}  // namespace cryptogen::convert
