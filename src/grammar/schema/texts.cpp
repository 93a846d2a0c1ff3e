#include "grammar/schema/texts.h"

#include <algorithm>

#include "grammar/schema/formats.h"

namespace cryptogen::grammar {
namespace {

// A schema's pattern may match anywhere in the string, so a whole match is always valid. One with
// no anchors is taken whole, or a model could write on and on before it. One such as `^https:` or
// `\.pdf$` plainly means that there is more on its other side.
std::vector<Lexeme> as_whole_match(const std::string& pattern) {
  std::vector<Lexeme> lexemes = lex_pattern(pattern);
  const bool has_start = std::ranges::count(lexemes, Lexeme::Kind::kStart, &Lexeme::kind) > 0;
  const bool has_end = std::ranges::count(lexemes, Lexeme::Kind::kEnd, &Lexeme::kind) > 0;
  if (has_start == has_end) return lexemes;
  return lex_pattern(has_start ? "(" + pattern + ").*" : ".*(" + pattern + ")");
}

}  // namespace

Text TextReader::read(const Schema& schema) {
  const Pattern pattern = schema.text("pattern");
  const Pattern format = pattern_of_format(schema);
  const Counts length = schema.counts("minLength", "maxLength");
  auto& automaton = automata_[{pattern, format, length.least, length.most}];
  if (automaton) return {automaton};
  try {
    std::vector<std::vector<Lexeme>> patterns;
    if (pattern) patterns.push_back(as_whole_match(*pattern));
    if (format) patterns.push_back(lex_pattern(*format));
    automaton = std::make_shared<const Automaton>(patterns, length, *budget_);
  } catch (const InputError& error) {
    if (pattern) schema.refuse("pattern", error.what());
    schema.refuse(format ? "format" : "minLength", error.what());
  }
  return {automaton};
}

}  // namespace cryptogen::grammar
