#pragma once

#include <array>
#include <initializer_list>
#include <memory>
#include <span>

#include "base/integers.h"

struct crypto_generichash_blake2b_state;  // NOLINT(readability-identifier-naming): libsodium's

namespace cryptogen {

using Digest = std::array<u8, 32>;

/// BLAKE2b-256 of everything added, end to end.
class Hasher {
 public:
  Hasher();

  void add(std::span<const u8> bytes);
  Digest finish();

 private:
  struct Wipe {
    void operator()(crypto_generichash_blake2b_state* state) const;
  };
  std::unique_ptr<crypto_generichash_blake2b_state, Wipe> state_;
};

/// The parts' lengths are not hashed, so at most one may vary.
Digest digest_of(std::initializer_list<std::span<const u8>> parts);

bool equal_in_constant_time(const Digest& a, const Digest& b);

}  // namespace cryptogen
