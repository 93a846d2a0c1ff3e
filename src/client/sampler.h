#pragma once

#include <set>
#include <span>
#include <vector>

#include "base/prg.h"
#include "cryptogen/generation.h"

// Sampling by the Gumbel-max trick: the largest of logit + T * Gumbel noise is distributed as the
// softmax at temperature T. So sampling is an argmax with offsets that only the client knows, and
// the logits can stay secret.

namespace cryptogen::api {

/// Throws InputError, naming the setting, if one is out of range.
void check_sampling(const Sampling& sampling, size_t vocabulary);

/// Whether a filter can change the choice, or the repetition penalty, which depends on a logit's
/// sign, is on.
bool needs_logits(const Sampling& sampling);

class Sampler {
 public:
  /// `sampling` has been checked, and must outlive it.
  Sampler(const Sampling& sampling, size_t vocabulary, std::span<const Token> prompt = {});

  /// Draws the offsets for the step that follows these generated tokens. Unless `allowed` is
  /// empty, only the tokens that it sets can be chosen, and it sets at least one.
  void prepare(std::span<const Token> generated, const std::vector<bool>& allowed = {});

  /// For Decoder::choose.
  std::span<const double> offsets() const { return offsets_; }

  /// The same choice from logits in the clear, among the tokens that pass the filters.
  Token choose(std::span<const float> logits) const;

 private:
  void restrict_to(const std::vector<bool>& allowed);
  std::vector<double> penalize_repeats(std::span<const float> logits) const;
  std::vector<Token> candidates(std::span<const double> logits) const;

  const Sampling* sampling_;
  Prg noise_;
  std::set<Token> seen_;         // in the prompt or the output
  std::vector<double> shifts_;   // biases, penalties and the mask
  std::vector<double> offsets_;  // and noise
};

}  // namespace cryptogen::api
