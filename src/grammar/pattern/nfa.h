#pragma once

#include <span>
#include <vector>

#include "grammar/pattern/alphabet.h"

namespace cryptogen::grammar {

/// A pattern as a nondeterministic automaton over an alphabet, built by Augeas's libfa.
class Nfa {
 public:
  /// The states that a text may have led to, in order.
  using States = std::vector<u32>;

  /// Throws InputError if it would be too large.
  Nfa(std::span<const Lexeme> pattern, const Alphabet& alphabet, Budget& budget);

  States start(Budget& budget) const;
  States after(const States& states, Symbol symbol, Budget& budget) const;
  bool accepts(const States& states, Budget& budget) const;

 private:
  struct Edge {
    u8 first;  // Of the bytes that libfa has for symbols and anchors.
    u8 last;
    u32 target;
  };

  struct Vertex {
    bool is_accepting = false;
    std::vector<Edge> edges;
  };

  States follow(const States& states, u8 byte, Budget& budget) const;
  States with_anchor(States states, u8 anchor, Budget& budget) const;

  std::vector<Vertex> vertices_;  // The first is the initial one.
};

}  // namespace cryptogen::grammar
