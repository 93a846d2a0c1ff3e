#pragma once

#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "cryptogen/progress.h"
#include "model/architecture/config.h"

namespace cryptogen::engine {

/// A decoder's sequences are numbered below this. Each starts empty.
constexpr size_t kMostSequences = 64;

/// The most tokens that the secure engine takes through the model at once. Both parties must agree
/// on it.
constexpr size_t kStepTokens = 128;

using LogitsSink = std::function<void(std::span<const float> logits)>;

/// One sequence's part in a step.
struct Feed {
  size_t sequence = 0;

  /// Never empty. They lie within the vocabulary, and fit in what is left of the context.
  std::span<const Token> tokens{};

  /// Whether to choose the token to follow whose logit plus offset is the largest. `offsets` is
  /// empty, or has a number or minus infinity for each token of the vocabulary, not all of them the
  /// latter. The server learns nothing about them, not even whether there are any.
  bool chooses = false;
  std::span<const double> offsets{};

  /// Or else `sink` gets the logits that follow each of so many last tokens, in order. They are
  /// right up to an added constant.
  size_t logits = 0;
  LogitsSink sink{};

  /// The secure engine's two other ways to start an empty sequence: after the public prefix, or
  /// with so many tokens of filler; see attention::Sequence::filler.
  bool public_prefix = false;
  std::optional<size_t> filler{};

  size_t outputs() const { return chooses ? 1 : logits; }
};

/// A language model with the KV caches of some sequences, whichever engine runs it. One thread at a
/// time.
class Decoder {
 public:
  virtual ~Decoder() = default;

  virtual const model::Config& config() const = 0;

  /// How many tokens a sequence holds.
  virtual size_t position(size_t sequence) const = 0;

  /// Makes `sequence` hold the first `tokens` tokens of `source`, which has as many and may be
  /// itself.
  virtual void keep(size_t sequence, size_t source, size_t tokens) = 0;

  /// Continues several sequences, no two the same, and returns a token for each feed. That is zero
  /// unless it chooses. `progress` hears of the stage "prefill" in tokens of all the feeds, and may
  /// throw to abandon the decoder.
  virtual std::vector<Token> step(std::span<const Feed> feeds, const Progress& progress) = 0;

  /// What the caches take in the memory of the party that holds them.
  virtual u64 cache_bytes() const = 0;

  // For a caller with one text, as sequence 0.

  /// Forgets all but the first `tokens` tokens, and returns how many are left.
  size_t rewind(size_t tokens);
  void reset() { rewind(0); }

  Token choose(std::span<const Token> tokens, std::span<const double> offsets,
               const Progress& progress);
  Token next_token(std::span<const Token> tokens, const Progress& progress) {
    return choose(tokens, {}, progress);
  }
  void logits(std::span<const Token> tokens, size_t count, const LogitsSink& sink,
              const Progress& progress);
};

/// How many tokens the feeds have together.
size_t tokens_of(std::span<const Feed> feeds);

}  // namespace cryptogen::engine
