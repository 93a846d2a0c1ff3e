#pragma once

#include <vector>

#include "grammar/lexicon.h"
#include "grammar/parser.h"

namespace cryptogen::grammar {

/// The literal text that may come next, where a parser is not open: each way to reach the end of a
/// phrase, an open part, or the end of the text. For a boolean and then another key, they are
///
///     done":true,"     done": true,"     done":false, "     and five more.
///
/// Each has one spelling in tokens, so the longest is known before the model chooses among them.
/// Every choice is made to take that many steps, and the count of steps then shows nothing of it.
class Phrases {
 public:
  Phrases(const Parser& parser, const Lexicon& lexicon);

  /// Sets the tokens that go on with a phrase.
  void mark_next(std::vector<bool>& allowed) const;

  /// Keeps the phrases that go on with `token`.
  void take(Token token);

  /// Whether any has tokens left. One that is the start of another ends the text, and the model
  /// picks it with an end token.
  bool can_grow() const;

  /// Whether one has no tokens left.
  bool is_whole() const;

  /// How many more tokens the longest has than have been taken.
  size_t spare_steps() const { return longest_ - taken_; }

 private:
  std::vector<std::vector<Token>> spellings_;
  size_t longest_ = 0;
  size_t taken_ = 0;
};

}  // namespace cryptogen::grammar
