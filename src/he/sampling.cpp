#include "he/sampling.h"

#include <algorithm>

namespace cryptogen::he {
namespace {

// Without tables or branches, and the compiler vectorises it where std::popcount would be a call.
u64 count_ones(u64 x) {
  x -= (x >> 1) & 0x5555555555555555;
  x = (x & 0x3333333333333333) + ((x >> 2) & 0x3333333333333333);
  x = (x + (x >> 4)) & 0x0f0f0f0f0f0f0f0f;
  x += x >> 8;
  x += x >> 16;
  return (x + (x >> 32)) & 0x7f;
}

// Adds `values` - `offset` to the polynomial's coefficients. All are smaller than every prime.
void add_centred(const Context& context, Poly& poly, std::span<const u64> values, u64 offset) {
  const Buffer<u64> offsets(values.size(), offset);
  for (size_t i = 0; i < poly.limbs(); ++i) {
    context.kernels().add(context.prime(i), poly[i].data(), values.data(), poly[i]);
    context.kernels().subtract(context.prime(i), poly[i].data(), offsets.data(), poly[i]);
  }
}

}  // namespace

Poly sample_uniform(const Context& context, size_t limbs, Prg& prg) {
  Poly poly(limbs, context.slots());
  for (size_t i = 0; i < limbs; ++i) prg.fill_below(poly[i], context.prime(i));
  return poly;
}

Poly sample_ternary(const Context& context, size_t limbs, Prg& prg) {
  Buffer<u64> values(context.slots());
  prg.fill_below(values, 3);
  Poly poly(limbs, context.slots());
  // The residues modulo 3 nearest to zero are -1, 0 and 1.
  for (size_t i = 0; i < limbs; ++i) {
    context.encoder().ntt(i).forward({values.data(), 3}, poly[i]);
  }
  wipe(values.data(), values.size() * sizeof(u64));
  return poly;
}

void add_error(const Context& context, Poly& poly, Prg& prg) {
  Buffer<u64> heads(context.slots());
  prg.fill(heads);
  for (u64& word : heads) word = count_ones(word & low_mask(kErrorCoins));
  add_centred(context, poly, heads, kErrorCoins / 2);
}

void add_flood(const Context& context, Poly& poly, Prg& prg) {
  // A uniform number is a string of uniform digits. The three numbers are added digit by digit,
  // with digits short enough that such a sum is under every prime.
  const Parameters& parameters = context.parameters();
  const int bits = parameters.flood_bits();
  const int digit_bits = parameters.prime(parameters.limbs()).bits() - 3;
  const size_t n = context.slots();
  Buffer<u64> random(3 * n);
  Buffer<u64> digits(n);
  for (int position = 0; position < bits; position += digit_bits) {
    const int width = std::min(digit_bits, bits - position);
    const u64 mask = low_mask(width);
    prg.fill(random);
    for (size_t j = 0; j < n; ++j) {
      digits[j] = (random[j] & mask) + (random[n + j] & mask) + (random[2 * n + j] & mask);
    }
    for (size_t i = 0; i < poly.limbs(); ++i) {
      const Modulus& q = parameters.prime(i);
      const Factor weight =
          context.kernels().factor(q.value(), q.power(2, static_cast<u64>(position)));
      context.kernels().scale(q.value(), digits.data(), weight, poly[i].data(), poly[i]);
    }
  }
  for (size_t i = 0; i < poly.limbs(); ++i) {
    const Modulus& q = parameters.prime(i);
    std::ranges::fill(digits, q.multiply(3, q.power(2, static_cast<u64>(bits - 1))));
    context.kernels().subtract(q.value(), poly[i].data(), digits.data(), poly[i]);
  }
}

}  // namespace cryptogen::he
