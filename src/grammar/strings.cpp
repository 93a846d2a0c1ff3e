#include "grammar/strings.h"

#include <algorithm>
#include <cctype>
#include <string_view>

namespace cryptogen::grammar {

std::optional<PartialText> PartialText::after(u8 byte) const {
  if (inside_ == Inside::kNothing) return after_first(byte);
  if (inside_ == Inside::kEscape) return after_backslash(byte);
  if (inside_ == Inside::kUtf8) {
    if ((byte & 0xC0) != 0x80) return std::nullopt;
    return with_bits(inside_, bits_ << 6 | (byte & 0x3FU), static_cast<u8>(unknown_ - 6), least_);
  }
  const size_t digit =
      std::string_view("0123456789abcdef").find(static_cast<char>(std::tolower(byte)));
  if (digit == std::string_view::npos) return std::nullopt;
  return with_bits(inside_, bits_ << 4 | static_cast<u8>(digit), static_cast<u8>(unknown_ - 4), 0);
}

std::optional<PartialText> PartialText::after_first(u8 byte) const {
  if (encoding_ == Encoding::kJson) {
    if (byte == '\\') return with_bits(Inside::kEscape, 0, 16, 0);
    if (byte == '"' || byte < ' ') return std::nullopt;
  }
  if (byte < 0x80) return with_character(byte);
  // The least values rule out overlong forms.
  if ((byte & 0xE0) == 0xC0) return with_bits(Inside::kUtf8, byte & 0x1FU, 6, 0x80);
  if ((byte & 0xF0) == 0xE0) return with_bits(Inside::kUtf8, byte & 0x0FU, 12, 0x800);
  if ((byte & 0xF8) == 0xF0) return with_bits(Inside::kUtf8, byte & 0x07U, 18, 0x10000);
  return std::nullopt;
}

std::optional<PartialText> PartialText::after_backslash(u8 byte) const {
  constexpr std::string_view kLetters = R"("\/bfnrt)";
  constexpr std::string_view kMeanings = "\"\\/\b\f\n\r\t";
  if (byte == 'u') return with_bits(Inside::kHexadecimal, 0, 16, 0);
  const size_t index = kLetters.find(static_cast<char>(byte));
  if (index == std::string_view::npos) return std::nullopt;
  return with_character(static_cast<u8>(kMeanings[index]));
}

std::optional<PartialText> PartialText::with_bits(Inside inside, char32_t bits, u8 unknown,
                                                  char32_t least) const {
  const CodeRange range{std::max<char32_t>(bits << unknown, least), ((bits + 1) << unknown) - 1};
  if (range.first > range.last || !automaton_->takes_any(position_, range)) return std::nullopt;
  if (unknown == 0) return with_character(bits);
  PartialText next = *this;
  next.inside_ = inside;
  next.bits_ = bits;
  next.unknown_ = unknown;
  next.least_ = least;
  return next;
}

std::optional<PartialText> PartialText::with_character(char32_t code) const {
  const auto position = automaton_->after(position_, code);
  if (!position) return std::nullopt;
  PartialText next(*automaton_, encoding_);
  next.position_ = *position;
  return next;
}

}  // namespace cryptogen::grammar
