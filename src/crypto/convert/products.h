#pragma once

#include "crypto/convert/share_converter.h"
#include "crypto/mpc/party.h"

// Products of shared values under BFV, made only once their operands exist. A pad that was
// encrypted ahead of its use, as in a stock of Beaver's triples, would let a server that cheats
// cancel it.

namespace cryptogen::convert {

/// Shares of the inner product of each of the client's rows with the server's. Each party passes
/// its own `values`, in rows of `length`, modulo `plain`.
///
/// The client uploads its rows. The server multiplies them by its own, as plaintexts, sums what it
/// can within the slots, and returns that through the Sanitiser.
/// Error: none. Cost: an upload for each 8,192 values, of which the last may be short, and a return
/// for each 8,192 rows. Rounds: 2, one for each call, so that several can share them.
class InnerProducts {
 public:
  /// Uploads. `converter` and `values` must outlive it.
  InnerProducts(const mpc::Party& party, ShareConverter& converter, std::span<const u64> values,
                size_t length, Plain plain = Plain::kMain);

  mpc::Words finish() &&;

 private:
  ShareConverter* converter_;
  std::span<const u64> values_;
  size_t length_;
  Plain plain_;
  std::vector<he::Ciphertext> uploads_;
};

/// A bound on the noise that they return.
he::Noise inner_products_noise(const he::Context& context, size_t rows, size_t length);

/// x times y, element by element. Its cross terms are inner products of length 2.
mpc::Shares multiply(const mpc::Party& party, ShareConverter& converter, const mpc::Shares& x,
                     const mpc::Shares& y);

}  // namespace cryptogen::convert
