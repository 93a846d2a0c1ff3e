#pragma once

#include <memory>
#include <string_view>
#include <variant>

#include "grammar/rules.h"

// One reading of a text's start, as the stack of what must still follow.

namespace cryptogen::grammar {

/// Bytes that are fixed. They are a view of the rules, or of a constant.
struct Fixed {
  std::string_view bytes;
  bool is_member = false;  ///< Of a closed set, rather than a key or punctuation.

  auto operator<=>(const Fixed&) const = default;
};

/// A whole text of a rule, with `room` levels of nesting left.
struct Whole {
  RuleId rule = 0;
  u32 room = 0;

  auto operator<=>(const Whole&) const = default;
};

/// What is left of a list or an object: more entries, and its closing bracket.
struct Remainder {
  RuleId rule = 0;
  u32 room = 0;  ///< For its entries.
  u32 next = 0;  ///< The index of an item or a property.
  bool is_first = true;

  auto operator<=>(const Remainder&) const = default;
};

enum class Gap {
  kSpace,      ///< One space, or none.
  kPhraseEnd,  ///< Nothing; see Parser::ends_phrase.
};

using Frame = std::variant<Fixed, PartialText, PartialNumber, Whole, Remainder, Gap>;

/// Immutable, so readings share what lies below their tops, and comparing that is by address.
struct Stack {
  Frame top;
  std::shared_ptr<const Stack> below;

  auto operator<=>(const Stack&) const = default;
};

}  // namespace cryptogen::grammar
