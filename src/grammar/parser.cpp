#include "grammar/parser.h"

#include <algorithm>
#include <utility>

namespace cryptogen::grammar {
namespace {

std::optional<Frame> frame_after(const Frame& top, u8 byte) {
  if (const auto* text = std::get_if<PartialText>(&top)) return text->after(byte);
  if (const auto* number = std::get_if<PartialNumber>(&top)) return number->after(byte);
  const auto& fixed = std::get<Fixed>(top);
  if (static_cast<u8>(fixed.bytes[0]) != byte) return std::nullopt;
  return Fixed{fixed.bytes.substr(1), fixed.is_member};
}

}  // namespace

Parser::Parser(const Rules& rules) : Parser(rules, {{Whole{rules.root(), kMaxNesting}, nullptr}}) {}

Parser::Parser(const Rules& rules, std::vector<Stack> stacks)
    : rules_(&rules), readings_(expand(rules, std::move(stacks))) {}

std::optional<Parser> Parser::after(u8 byte) const {
  std::vector<Stack> stacks;
  for (const Stack& stack : readings_.stacks) {
    if (const auto top = frame_after(stack.top, byte)) stacks.push_back({*top, stack.below});
  }
  if (stacks.empty()) return std::nullopt;
  return Parser(*rules_, std::move(stacks));
}

std::optional<Parser> Parser::after(std::string_view bytes) const {
  std::optional<Parser> parser = *this;
  for (size_t i = 0; parser && i < bytes.size(); ++i) {
    parser = parser->after(static_cast<u8>(bytes[i]));
  }
  return parser;
}

bool Parser::is_open() const {
  return std::ranges::any_of(readings_.stacks, [](const Stack& stack) {
    return !std::holds_alternative<Fixed>(stack.top);
  });
}

std::string Parser::literal_bytes() const {
  std::string bytes;
  for (const Stack& stack : readings_.stacks) {
    const auto* fixed = std::get_if<Fixed>(&stack.top);
    if (fixed && bytes.find(fixed->bytes[0]) == std::string::npos) bytes += fixed->bytes[0];
  }
  return bytes;
}

bool Parser::is_at_member() const {
  return !is_open() && std::ranges::any_of(readings_.stacks, [](const Stack& stack) {
    return std::get<Fixed>(stack.top).is_member;
  });
}

}  // namespace cryptogen::grammar
