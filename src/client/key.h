#pragma once

#include <cmath>

#include "base/prg.h"
#include "base/secret.h"

namespace cryptogen::api {

/// What BFV's secret key is drawn from, and how much of it a server may have learnt.
///
/// A server that cheats can put any function of the key into the client's shares, and so into the
/// tokens. The lengths of a reply and of the next prompt then carry bits of the key. About 850
/// would use up its margin over 128-bit security, so it is replaced before then.
struct Key {
  static constexpr u32 kBudget = 768;

  static Key draw() { return {.seed = {Prg::from_system().seed()}}; }

  /// The most bits that one text's counts can carry, with which of `places` texts it goes on from.
  /// It takes the reply's limit to be the context, or the time at which the key changes would show
  /// `max_tokens`.
  static u32 bits_for_text(size_t context, size_t places = 1) {
    const auto tokens = static_cast<double>(context);
    return static_cast<u32>(std::ceil(std::log2(tokens + 1) + 2 * std::log2(tokens) +
                                      std::log2(static_cast<double>(places))));
  }

  bool has_room_for(u32 bits) const { return spent <= kBudget && bits <= kBudget - spent; }

  /// Spends `bits`, if they fit.
  [[nodiscard]] bool charge(u32 bits) {
    if (!has_room_for(bits)) return false;
    spent += bits;
    return true;
  }

  Secret<Seed> seed;
  u32 spent = 0;
  bool is_stored = false;  ///< It is in a prompt cache, where others may spend it too.
};

}  // namespace cryptogen::api
