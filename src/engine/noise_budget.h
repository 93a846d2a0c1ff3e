#pragma once

#include <algorithm>

#include "model/architecture/config.h"
#include "operators/attention/arcc.h"
#include "operators/linear/method.h"

namespace cryptogen::engine {

/// Fewer tokens than this go through the secure engine one by one. A chunk saves rounds, but
/// uploads a whole block of the cache, and another for any tail. Both parties must agree on it.
inline size_t min_chunk(const linear::Method& method) {
  return std::max<size_t>(4, method.min_chunk());
}

/// Bounds the noise that each step of the secure engine returns, from public facts.
///
/// The guarantee does not rest on it: the sanitiser counts what it really returns.
class NoiseBudget {
 public:
  /// All three must outlive it.
  NoiseBudget(const he::Context& context, const linear::Method& method,
              const model::Config& config);

  /// The noise at which the cache's tail must be refreshed.
  he::Noise tail_limit() const { return tail_limit_; }

  /// For `tokens` tokens and a cache of so many spans, apart from what a tail's growth adds.
  /// It is ARCC's bound, within which a Tiling stays.
  he::Noise step(size_t tokens, size_t spans, attention::Switching switching) const;

  /// The fastest that such a step has room for.
  attention::Switching switching(size_t tokens, size_t spans) const;

  /// Throws ModelError unless every step of a prompt and its continuation fits its allowance.
  void require_room() const;

 private:
  /// What a token's products with all blocks' tails return, if each ciphertext has that noise.
  he::Noise tails(he::Noise each) const;

  bool fits(size_t tokens, size_t spans, attention::Switching switching) const;

  const he::Context* context_;
  const linear::Method* method_;
  const model::Config* config_;
  attention::Packing packing_;
  he::Noise tail_limit_;
};

}  // namespace cryptogen::engine
