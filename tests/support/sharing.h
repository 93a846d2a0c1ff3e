#pragma once

#include <vector>

#include "crypto/mpc/party.h"
#include "support/seeded.h"
#include "support/two_parties.h"

namespace cryptogen::test {

using Integers = std::vector<i64>;

inline void append(Integers& all, const Integers& more) {
  all.insert(all.end(), more.begin(), more.end());
}

/// Runs the same function as both parties.
template <class Body>
void as_both(Body body) {
  const auto as = [&](mpc::Role role) {
    return [&body, role](net::Link& link) {
      mpc::Party party(link, role, seeded(100 + static_cast<u64>(role)));
      body(party);
    };
  };
  run_both(as(mpc::Role::kClient), as(mpc::Role::kServer));
}

/// Seeded integers with magnitudes under `limit`, starting with both ends, zero and its neighbours.
inline Integers integers_under(i64 limit, size_t count, u64 seed = 1) {
  std::vector<u64> words(count);
  seeded(seed).fill_below(words, 2 * static_cast<u64>(limit) - 1);
  const Integers edges = {limit - 1, 1 - limit, 0, 1 % limit, -1 % limit};
  Integers values(count);
  for (size_t i = 0; i < count; ++i) {
    values[i] = i < edges.size() ? edges[i] : static_cast<i64>(words[i]) - (limit - 1);
  }
  return values;
}

/// One party's shares of values that the test knows.
inline mpc::Shares share(const mpc::Party& party, const Integers& values, mpc::Ring ring,
                         int fraction = 0, u64 seed = 2) {
  mpc::Shares shares{ring, fraction, mpc::Words(values.size())};
  seeded(seed).fill(shares.values);
  for (size_t i = 0; i < values.size(); ++i) {
    const u64 mask = ring.reduce(shares.values[i]);
    shares.values[i] = party.is_client() ? ring.subtract(ring.from_signed(values[i]), mask) : mask;
  }
  return shares;
}

/// Opens shares to both parties.
inline Integers opened(mpc::Party& party, const mpc::Shares& x) {
  const auto mine = bytes_of(std::span(x.values));
  const Bytes message = party.link().exchange(mine, mine.size());
  mpc::Words theirs(x.size());
  Reader(message).get_packed(theirs, 64);
  Integers values(x.size());
  for (size_t i = 0; i < x.size(); ++i) {
    values[i] = x.ring.to_signed(x.ring.add(x.values[i], theirs[i]));
  }
  return values;
}

inline Integers opened(mpc::Party& party, const mpc::Bits& bits) {
  const Bytes theirs = party.link().exchange(bits, bits.size());
  Integers values(bits.size());
  for (size_t i = 0; i < bits.size(); ++i) values[i] = bits[i] ^ theirs[i];
  return values;
}

}  // namespace cryptogen::test
