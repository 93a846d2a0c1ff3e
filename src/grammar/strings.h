#pragma once

#include <optional>

#include "grammar/pattern/automaton.h"

namespace cryptogen::grammar {

/// How a text's characters are written as bytes.
enum class Encoding : u8 {
  kUtf8,
  kJson,  ///< UTF-8 with JSON's escapes, as between a string's quotes. No surrogate is escaped.
};

/// Part of a text that an automaton takes, read a byte at a time. It may end inside a character,
/// but only where that can still become one that the automaton takes.
class PartialText {
 public:
  PartialText(const Automaton& automaton, Encoding encoding)
      : automaton_(&automaton), encoding_(encoding) {}

  std::optional<PartialText> after(u8 byte) const;
  bool is_whole() const { return inside_ == Inside::kNothing && automaton_->accepts(position_); }
  bool can_grow() const { return automaton_->takes_any(position_, kUnicode); }

  auto operator<=>(const PartialText&) const = default;

 private:
  enum class Inside : u8 { kNothing, kUtf8, kEscape, kHexadecimal };

  std::optional<PartialText> after_first(u8 byte) const;
  std::optional<PartialText> after_backslash(u8 byte) const;
  std::optional<PartialText> with_bits(Inside inside, char32_t bits, u8 unknown,
                                       char32_t least) const;
  std::optional<PartialText> with_character(char32_t code) const;

  const Automaton* automaton_;
  Encoding encoding_;
  Automaton::Position position_;

  // Of the character that is begun: its leading bits, how many are to come, and its least value.
  Inside inside_ = Inside::kNothing;
  char32_t bits_ = 0;
  u8 unknown_ = 0;
  char32_t least_ = 0;
};

}  // namespace cryptogen::grammar
