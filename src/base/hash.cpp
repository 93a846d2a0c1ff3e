#include "base/hash.h"

#include <sodium.h>

#include "base/memory.h"
#include "cryptogen/error.h"

namespace cryptogen {

void Hasher::Wipe::operator()(crypto_generichash_blake2b_state* state) const {
  wipe(state, sizeof *state);
  delete state;
}

Hasher::Hasher() : state_(new crypto_generichash_blake2b_state) {
  if (sodium_init() < 0) throw Error("libsodium cannot start");
  crypto_generichash_blake2b_init(state_.get(), nullptr, 0, sizeof(Digest));
}

void Hasher::add(std::span<const u8> bytes) {
  crypto_generichash_blake2b_update(state_.get(), bytes.data(), bytes.size());
}

Digest Hasher::finish() {
  Digest digest;
  crypto_generichash_blake2b_final(state_.get(), digest.data(), digest.size());
  return digest;
}

Digest digest_of(std::initializer_list<std::span<const u8>> parts) {
  Hasher hasher;
  for (const auto part : parts) hasher.add(part);
  return hasher.finish();
}

bool equal_in_constant_time(const Digest& a, const Digest& b) {
  return sodium_memcmp(a.data(), b.data(), a.size()) == 0;
}

}  // namespace cryptogen
