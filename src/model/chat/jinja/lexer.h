#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace cryptogen::model::jinja {

struct Lexeme {
  enum Kind {
    kData,     ///< text between tags
    kSymbol,   ///< an operator, a bracket, or either end of a tag
    kName,     ///< keywords too
    kString,   ///< without its quotes and escapes
    kInteger,  ///< decimal digits
    kLacking,  ///< a literal that we cannot read; `text` describes it
    kEnd,
  };

  Kind kind;
  std::string text;
  size_t line;
};

/// Drops comments, and white space as `trim_blocks` and `lstrip_blocks` do. The last lexeme is
/// kEnd. Throws Failure.
std::vector<Lexeme> lex(std::string_view source);

}  // namespace cryptogen::model::jinja
