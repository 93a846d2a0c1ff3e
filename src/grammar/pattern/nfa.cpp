#include "grammar/pattern/nfa.h"

#include <fmt/format.h>

#include <algorithm>
#include <iterator>
#include <memory>
#include <string>
#include <unordered_map>

extern "C" {
#include <fa.h>
}

namespace cryptogen::grammar {
namespace {

// libfa reads POSIX's syntax over bytes. Symbols become bytes that have no meaning in it. It has
// no anchors, so those become bytes too, which `start` and `accepts` cross without reading any
// text.
constexpr u8 kNoCharacter = 'x';
constexpr u8 kStartAnchor = 0x80;
constexpr u8 kEndAnchor = 0x81;
constexpr u8 kFirstSymbol = 0x82;
static_assert(kFirstSymbol + kMaxSymbols == 256);

constexpr size_t kMaxGroupDepth = 64;

std::string in_posix_syntax(const Lexeme& lexeme, const Alphabet& alphabet) {
  switch (lexeme.kind) {
    case Lexeme::Kind::kOpen:
      return "(()";  // An alternative may be empty only as an empty group.
    case Lexeme::Kind::kOr:
      return "|()";
    case Lexeme::Kind::kClose:
      return ")";
    case Lexeme::Kind::kStart:
      return {static_cast<char>(kStartAnchor)};
    case Lexeme::Kind::kEnd:
      return {static_cast<char>(kEndAnchor)};
    case Lexeme::Kind::kRepeat:
      return fmt::format("{{{},{}}}", lexeme.least,
                         lexeme.most ? fmt::to_string(*lexeme.most) : "");
    case Lexeme::Kind::kCharacter:
      break;
  }
  const Symbols symbols = alphabet.symbols_of(lexeme.characters);
  std::string bracket{'[', kNoCharacter};
  for (size_t symbol = 0; symbol < alphabet.size(); ++symbol) {
    if (symbols[symbol]) bracket += static_cast<char>(kFirstSymbol + symbol);
  }
  return bracket + ']';
}

// libfa takes no limit, so its work is paid for ahead. With the repeats written out, it has a state
// for each lexeme, visits them all to add one, and at a fork may copy the edges of all.
void pay_for(std::span<const Lexeme> pattern, size_t symbols, Budget& budget) {
  struct Size {
    u64 states = 0;
    u64 forks = 0;
  };
  Size total;
  Size before_operand;
  std::vector<Size> before_groups;
  for (const Lexeme& lexeme : pattern) {
    if (lexeme.kind == Lexeme::Kind::kOpen) {
      if (before_groups.size() == kMaxGroupDepth) {
        throw InputError(fmt::format("has groups more than {} deep", kMaxGroupDepth));
      }
      before_groups.push_back(total);
    } else if (lexeme.kind == Lexeme::Kind::kClose) {
      before_operand = before_groups.back();
      before_groups.pop_back();
    } else if (lexeme.kind == Lexeme::Kind::kRepeat) {
      const u64 more_copies = lexeme.most ? std::max(*lexeme.most, 1U) - 1 : lexeme.least;
      const u64 more_states = more_copies * (total.states - before_operand.states);
      budget.spend(more_states);  // Which keeps the products here from overflowing.
      total.states += more_states;
      total.forks += more_copies * (total.forks - before_operand.forks);
      if (lexeme.least != lexeme.most) ++total.forks;
    } else {
      before_operand = total;
      if (lexeme.kind == Lexeme::Kind::kOr) ++total.forks;
    }
    ++total.states;
  }
  budget.spend(total.states * (total.states + total.forks * symbols));
}

}  // namespace

Nfa::Nfa(std::span<const Lexeme> pattern, const Alphabet& alphabet, Budget& budget) {
  pay_for(pattern, alphabet.size(), budget);
  std::string expression = "()";
  for (const Lexeme& lexeme : pattern) expression += in_posix_syntax(lexeme, alphabet);
  fa* built = nullptr;
  const int status = fa_compile(expression.data(), expression.size(), &built);
  const std::unique_ptr<fa, decltype(&fa_free)> automaton(built, fa_free);
  if (status != 0)
    throw InputError(fmt::format("cannot be compiled: libfa gives error {}", status));

  std::vector<state*> found{fa_state_initial(automaton.get())};
  std::unordered_map<state*, u32> numbers{{found[0], 0}};
  while (vertices_.size() < found.size()) {
    state* const source = found[vertices_.size()];
    Vertex& vertex = vertices_.emplace_back();
    vertex.is_accepting = fa_state_is_accepting(source);
    vertex.edges.resize(fa_state_num_trans(source));
    for (size_t i = 0; Edge & edge : vertex.edges) {
      state* target = nullptr;
      fa_state_trans(source, i++, &target, &edge.first, &edge.last);
      const auto [entry, is_new] = numbers.try_emplace(target, static_cast<u32>(found.size()));
      if (is_new) found.push_back(target);
      edge.target = entry->second;
    }
  }
}

Nfa::States Nfa::start(Budget& budget) const { return with_anchor({0}, kStartAnchor, budget); }

Nfa::States Nfa::after(const States& states, Symbol symbol, Budget& budget) const {
  return follow(states, static_cast<u8>(kFirstSymbol + symbol), budget);
}

bool Nfa::accepts(const States& states, Budget& budget) const {
  return std::ranges::any_of(with_anchor(states, kEndAnchor, budget),
                             [this](u32 each) { return vertices_[each].is_accepting; });
}

Nfa::States Nfa::follow(const States& states, u8 byte, Budget& budget) const {
  States targets;
  for (const u32 source : states) {
    budget.spend(vertices_[source].edges.size());
    for (const Edge& edge : vertices_[source].edges) {
      if (edge.first <= byte && byte <= edge.last) targets.push_back(edge.target);
    }
  }
  std::ranges::sort(targets);
  targets.erase(std::ranges::unique(targets).begin(), targets.end());
  return targets;
}

Nfa::States Nfa::with_anchor(States states, u8 anchor, Budget& budget) const {
  while (true) {
    States more;
    std::ranges::set_union(states, follow(states, anchor, budget), std::back_inserter(more));
    if (more == states) return states;
    states = std::move(more);
  }
}

}  // namespace cryptogen::grammar
