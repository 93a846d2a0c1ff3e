#pragma once

#include "crypto/mpc/party.h"

namespace cryptogen::mpc {

/// The same numbers with `fraction` fraction bits, in the ring `to`: truncation and every change of
/// ring. They must be under a quarter of x's modulus in magnitude, with one new unit to spare.
///
/// Dropping fraction bits is local if the ring shrinks by as much. Widening takes the spare bit,
/// which makes the wrap of the two shares the OR of one bit from each party.
///
/// Error: under one new unit, and unbiased: it rounds up with probability equal to what it drops.
/// Cost: each widening takes 1 OT and a round.
///
///   from         to           widenings                          bits sent for each element
///   2^k          2^m          none if m <= k - dropped           0
///                             otherwise one                      1 + m - (k - dropped)
///   2^k          odd, m bits  one                                1 + m
///   odd, k bits  2^m          one if m + dropped <= 64           1 + m + dropped
///                             otherwise two, by way of 2^64      65, and then as from 2^64
///   odd, k bits  odd, m bits  two, by way of 2^k                 1 + k, and then 1 + m
Shares truncate(Party& party, Shares x, int fraction, Ring to);

/// The same for several vectors in power-of-two rings, which share their round.
std::vector<Shares> truncate(Party& party, std::vector<Shares> vectors, int fraction, Ring to);

}  // namespace cryptogen::mpc
