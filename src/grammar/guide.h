#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "grammar/lexicon.h"
#include "grammar/parser.h"
#include "grammar/phrases.h"

namespace cryptogen::grammar {

/// Throws InputError if the model has no token for a byte of a key or of a closed set's member.
void check_spellable(const Rules& rules, const Lexicon& lexicon);

/// Holds one reply to a grammar, a token at a time.
///
/// A server that cheats picks the tokens, and watches for the client to stop. So nothing here
/// throws, whatever the tokens and the lexicon are, and its memory is bounded.
class Guide {
 public:
  Guide(std::shared_ptr<const Rules> rules, Lexicon lexicon);

  /// For each token, whether it may come next. An end token may wherever the text is whole.
  const std::vector<bool>& allowed() const { return allowed_; }

  /// Adds `token` to the reply, or the first that is allowed if it is not, and returns which.
  /// The reply must not have ended.
  Token take(Token token);

  /// Whether no token is allowed: the reply took an end token, nothing can follow it, or the model
  /// lacks the tokens for what must.
  bool has_ended() const { return has_ended_; }

  /// Whether the text so far fits the grammar.
  bool is_whole() const { return parser_.is_whole(); }

  /// The steps to take after the reply's end, so that their count does not show which literals it
  /// chose; see Phrases.
  size_t spare_steps() const { return spare_steps_; }

 private:
  void follow_phrase(Token token);
  void look_ahead();

  std::shared_ptr<const Rules> rules_;
  Lexicon lexicon_;
  Parser parser_;
  std::optional<Phrases> phrases_;  // While it is in one.
  std::vector<bool> allowed_;
  bool has_ended_ = false;
  size_t spare_steps_ = 0;
};

}  // namespace cryptogen::grammar
