#pragma once

#include <memory>
#include <optional>

#include "crypto/convert/share_converter.h"
#include "crypto/mpc/party.h"
#include "engine/decoder.h"
#include "engine/encoded.h"
#include "engine/opening.h"
#include "operators/attention/kv_cache.h"

namespace cryptogen::engine {

/// `context` must outlive it.
std::unique_ptr<linear::Method> make_method(LinearMethod method, const he::Context& context);

/// The rotations that the secure engine needs keys for.
std::vector<size_t> rotation_steps(const he::Context& context, const linear::Method& method,
                                   const model::Shape& shape);

/// What one party brings to the secure engine. All of it must outlive the decoder.
struct SecureParty {
  const model::Config* config = nullptr;
  const model::Formats* formats = nullptr;
  const linear::Method* method = nullptr;
  mpc::Party* party = nullptr;
  convert::ShareConverter* converter = nullptr;
  const Encoded* weights = nullptr;      ///< the server's alone
  const linear::Hints* hints = nullptr;  ///< the client's alone

  /// Lowers the noise at which the cache refreshes its tail. Both parties must agree on it.
  std::optional<he::Noise> tail_noise_limit{};
};

/// One party's half of the protocol. The two make the same calls with the same lengths; the
/// server's tokens are ignored, its sink is never called, and its `choose` is always 0.
class SecureDecoder : public Decoder {
 public:
  /// How many tokens the cache holds.
  virtual size_t position() const = 0;

  /// Puts `opening` ahead of the next tokens, for an empty cache. It joins their block of the
  /// cache, so those must come next, and it must live until then.
  virtual void start_with(const Opening& opening) = 0;

  /// Makes the first `filler` tokens that go into an empty cache count for nothing: no later token
  /// attends to them, and they take no position. The server's number is zero. It holds until the
  /// cache is emptied.
  virtual void start_with_filler(size_t filler) = 0;

  /// Each transformer block's cache, settled, for saving or restoring.
  virtual std::span<attention::KvCache> settled_caches() = 0;
};

std::unique_ptr<SecureDecoder> secure_decoder(const SecureParty& party, Prg prg);

}  // namespace cryptogen::engine
