#pragma once

#include <vector>

#include "grammar/stack.h"

namespace cryptogen::grammar {

/// All the readings of a text's start, each with a top that can take a byte.
struct Readings {
  std::vector<Stack> stacks{};
  bool is_whole = false;     ///< One reading has nothing left.
  bool ends_phrase = false;  ///< One has just passed a Gap::kPhraseEnd.

  auto operator<=>(const Readings&) const = default;
};

/// Replaces rules on top of stacks by their parts, in every way that can be finished. This is where
/// JSON's syntax is: compact, but for an optional space after each colon and comma.
///
/// Ambiguous rules can multiply the readings at each level of nesting, so those past a limit are
/// dropped. Any that is kept can be finished, so a text still fits, and memory is bounded.
Readings expand(const Rules& rules, std::vector<Stack> stacks);

}  // namespace cryptogen::grammar
