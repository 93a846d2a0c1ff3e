#pragma once

#include <limits>
#include <optional>
#include <span>
#include <vector>

#include "grammar/pattern/alphabet.h"

namespace cryptogen::grammar {

/// Bounds on a count, both included.
struct Counts {
  static constexpr u32 kUnbounded = std::numeric_limits<u32>::max();

  u32 least = 0;
  u32 most = kUnbounded;

  /// One more than `count`, unless the bounds cannot tell the two apart.
  u32 next(u32 count) const { return most == kUnbounded && count >= least ? count : count + 1; }
};

/// The texts of a bounded number of characters that some patterns all match whole.
///
/// It has no dead ends: it takes a character only if the text can then be finished within the
/// bounds. The count is kept beside the state, so a large upper bound costs nothing.
class Automaton {
 public:
  /// The default is that of the empty text.
  struct Position {
    u32 state = 0;
    u32 count = 0;

    auto operator<=>(const Position&) const = default;
  };

  /// With no patterns, any text of such a length fits. Throws InputError, with a clause that says
  /// why, if no text fits or the budget runs out.
  Automaton(std::span<const std::vector<Lexeme>> patterns, Counts length, Budget& budget);

  /// Whether some character of `range` may come next.
  bool takes_any(Position from, CodeRange range) const;

  /// `code` must be a character.
  std::optional<Position> after(Position from, char32_t code) const;

  bool accepts(Position at) const { return at.count >= length_.least && is_accepting_[at.state]; }

 private:
  void determinize(std::span<const std::vector<Lexeme>> patterns, Budget& budget);
  void measure_endings(Budget& budget);
  std::span<const u32> targets(size_t state) const;
  std::optional<Position> step(Position from, size_t symbol) const;
  bool can_finish(Position from) const;

  Alphabet alphabet_;
  Counts length_;
  std::vector<u32> targets_;        // By state and symbol.
  std::vector<bool> is_accepting_;  // By state.

  // By k, up to the least length, and by state: the shortest ending that has k characters or more.
  std::vector<u32> endings_;
};

}  // namespace cryptogen::grammar
