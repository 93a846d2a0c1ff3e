#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "base/integers.h"
#include "grammar/pattern/characters.h"

// Reads a regular expression in JSON Schema's dialect, which is ECMA-262's.

namespace cryptogen::grammar {

constexpr size_t kMaxPatternBytes = 4096;

struct Lexeme {
  enum class Kind { kCharacter, kOpen, kClose, kOr, kRepeat, kStart, kEnd };

  Kind kind = Kind::kCharacter;
  CodeSet characters{};       ///< What a kCharacter matches.
  u32 least = 0;              ///< The counts of a kRepeat.
  std::optional<u32> most{};  ///< None is no limit.
};

/// Brackets balance, and each repeat follows a character or a group. Throws InputError, with a
/// clause such as "has an unclosed group", for bad syntax and for what needs more than a finite
/// automaton: look-arounds, back-references and word boundaries.
///
/// ECMA-262 takes `\d` and `\w` as ASCII, and Python and Rust as Unicode. A class here has only the
/// characters that it has in both, so a match is one for every validator.
std::vector<Lexeme> lex_pattern(std::string_view pattern);

}  // namespace cryptogen::grammar
