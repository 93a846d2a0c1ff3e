#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "grammar/expansion.h"

namespace cryptogen::grammar {

/// The start of a text that some rules allow. It takes a byte only if the text can then be
/// finished. It is a value, and the rules must outlive it.
class Parser {
 public:
  explicit Parser(const Rules& rules);

  std::optional<Parser> after(u8 byte) const;
  std::optional<Parser> after(std::string_view bytes) const;

  bool is_whole() const { return readings_.is_whole; }
  bool can_grow() const { return !readings_.stacks.empty(); }

  /// In how many ways the text may go on, which is what its memory grows with.
  size_t readings() const { return readings_.stacks.size(); }

  /// Whether the next byte may belong to a string, a number or a pattern's text. If not, it is a
  /// literal's: a key's, a closed set's, or punctuation.
  bool is_open() const;

  /// The bytes of literals that may come next, each once.
  std::string literal_bytes() const;

  /// Whether it is not open, and the next byte may belong to a member of a closed set.
  bool is_at_member() const;

  /// Whether a key's text or a list's next item starts here. So no two values lie between one such
  /// place and the next, and the literals there can be listed.
  bool ends_phrase() const { return readings_.ends_phrase; }

  /// Equal parsers take the same bytes from here on. Others may too.
  auto operator<=>(const Parser&) const = default;

 private:
  Parser(const Rules& rules, std::vector<Stack> stacks);

  const Rules* rules_;
  Readings readings_;
};

}  // namespace cryptogen::grammar
