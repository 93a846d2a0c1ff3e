#include "crypto/mpc/compare.h"

#include "crypto/mpc/lookup.h"

namespace cryptogen::mpc {
namespace {

// Appends tables up to the sign bit, from where `chain` ends, and runs them all. Bit 0 of each
// result is its carry, but that of the last is the sign.
std::vector<Words> run_to_sign(Party& party, std::vector<Table> chain, const Shares& x) {
  // Both parties must agree on these.
  constexpr size_t kMany = 1024;
  const int longest_digit = party.per_sequence(x.size()) > kMany ? 4 : 6;

  const int sign = x.ring.bits() - 1;
  int place = chain.empty() ? 0 : chain.back().shape().digit_bits;
  while (place < sign) {
    // A first digit has no carry to take in, so it is a bit longer for the same cost.
    const int state_bits = chain.empty() ? 0 : 1;
    const int left = sign - place - (1 - state_bits);
    const int digits = std::max((left + longest_digit - 1) / longest_digit, 1);
    const int bits = (left + digits - 1) / digits + (1 - state_bits);
    chain.emplace_back(
        Table::Shape{.first_bit = place, .digit_bits = bits, .state_bits = state_bits},
        [bits](u64 sum, u64 carry) { return (sum + carry) >> bits; });
    place += bits;
  }
  std::vector<Words> results = look_up(party, chain, x.values);
  for_each_index(x.size(), [sign, values = x.values.data(), signs = results.back().data()](
                               size_t i) { signs[i] ^= values[i] >> sign; });
  return results;
}

}  // namespace

Bits is_negative(Party& party, const Shares& x) {
  return plane_of(run_to_sign(party, {}, x).back(), 0);
}

LowBits low_bits(Party& party, Shares x, int count) {
  party.add_constant(x, -(i64{1} << count));
  const Table first({.digit_bits = count, .width = count + 1},
                    [count](u64 sum, u64 /*state*/) { return sum << 1 | sum >> count; });
  const std::vector<Words> results = run_to_sign(party, {first}, x);
  LowBits low{{}, plane_of(results.back(), 0)};
  for (int place = 1; place <= count; ++place) low.bits.push_back(plane_of(results[0], place));
  return low;
}

Bits all_of(Party& party, std::span<const u64> words, int count) {
  if (count == 1) return plane_of(words, 0);
  const Table table({.state_bits = count},
                    [count](u64 /*sum*/, u64 state) { return u64{state == low_mask(count)}; });
  return plane_of(look_up(party, {&table, 1}, words, words)[0], 0);
}

}  // namespace cryptogen::mpc
