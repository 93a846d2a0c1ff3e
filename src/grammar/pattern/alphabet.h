#pragma once

#include <bitset>
#include <span>
#include <vector>

#include "grammar/budget.h"
#include "grammar/pattern/lexer.h"

namespace cryptogen::grammar {

/// Stands for all the characters that some patterns cannot tell apart.
using Symbol = u8;

constexpr size_t kMaxSymbols = 126;
using Symbols = std::bitset<kMaxSymbols>;

/// Maps Unicode's characters to a few symbols. An automaton over those is small, and one of its
/// steps is one character, so it can count them.
class Alphabet {
 public:
  /// Throws InputError if the patterns need more than kMaxSymbols.
  Alphabet(std::span<const std::vector<Lexeme>> patterns, Budget& budget);

  size_t size() const { return size_; }

  /// The symbols of the characters in a range. A surrogate is no character, and has none.
  Symbols symbols_of(CodeRange range) const;
  Symbols symbols_of(const CodeSet& set) const;

  /// `code` must be a character.
  Symbol symbol_of(char32_t code) const;

 private:
  struct Interval {
    CodeRange codes;
    Symbol symbol;
  };

  std::vector<Interval>::const_iterator first_reaching(char32_t code) const;

  std::vector<Interval> intervals_;  // In order.
  size_t size_ = 0;
};

}  // namespace cryptogen::grammar
