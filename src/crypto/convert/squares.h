#pragma once

#include "crypto/convert/share_converter.h"
#include "crypto/mpc/party.h"

namespace cryptogen::convert {

/// Each ring below has over 2^kSquareBits elements.
constexpr int kSquareBits = 60;

/// How sums of squares are worked out.
enum class Squaring : u8 {
  kByOt,   ///< modulo small factors. Cost: 65 OTs and 400 bits. Rounds: 1.
  kByBfv,  ///< modulo p and kCofactorModulus. Cost: InnerProducts for each. Rounds: 2.
};

/// The one that sends less for so many elements. A few would leave their ciphertexts nearly empty.
constexpr Squaring squaring_for(size_t elements) {
  return elements < 4096 ? Squaring::kByOt : Squaring::kByBfv;
}

mpc::Ring square_ring(Squaring squaring);

/// The sum of the squares of each row of x, which is in one of those rings. The Chinese remainder
/// theorem joins its factors. Error: none.
mpc::Shares sum_of_squares(mpc::Party& party, ShareConverter& converter, const mpc::Shares& x,
                           size_t length);

/// A bound on the noise that it returns.
he::Noise squares_noise(const he::Context& context, size_t rows, size_t length);

}  // namespace cryptogen::convert
