#include "grammar/pattern/automaton.h"

#include <algorithm>
#include <map>
#include <utility>

#include "grammar/pattern/nfa.h"

namespace cryptogen::grammar {
namespace {

constexpr u32 kNoEnding = Counts::kUnbounded;

// What a state takes besides its row of targets, in the budget's units.
constexpr u64 kStateCost = 64;

}  // namespace

Automaton::Automaton(std::span<const std::vector<Lexeme>> patterns, Counts length, Budget& budget)
    : alphabet_(patterns, budget), length_(length) {
  determinize(patterns, budget);
  measure_endings(budget);
  if (!can_finish({})) throw InputError("allows no text, or none of the length and form asked for");
}

// The subset construction, on all the patterns at once. libfa has its own, but that cannot be
// stopped, and takes 2^n states for `.*a.{n}`.
void Automaton::determinize(std::span<const std::vector<Lexeme>> patterns, Budget& budget) {
  using Subsets = std::vector<Nfa::States>;  // One for each pattern.
  std::vector<Nfa> nfas;
  Subsets start;
  for (const std::vector<Lexeme>& pattern : patterns) {
    start.push_back(nfas.emplace_back(pattern, alphabet_, budget).start(budget));
  }

  std::map<Subsets, u32> numbers;
  std::vector<const Subsets*> found;
  const auto number_of = [&](Subsets subsets) {
    const auto [entry, is_new] = numbers.try_emplace(std::move(subsets), found.size());
    if (is_new) {
      budget.spend(kStateCost + alphabet_.size());
      found.push_back(&entry->first);
    }
    return entry->second;
  };
  number_of(std::move(start));
  while (is_accepting_.size() < found.size()) {
    const Subsets& source = *found[is_accepting_.size()];
    bool all_accept = true;
    std::vector<Subsets> row(alphabet_.size());
    for (size_t i = 0; i < nfas.size(); ++i) {
      all_accept = all_accept && nfas[i].accepts(source[i], budget);
      for (Symbol symbol = 0; Subsets & target : row) {
        target.push_back(nfas[i].after(source[i], symbol++, budget));
      }
    }
    is_accepting_.push_back(all_accept);
    for (Subsets& target : row) targets_.push_back(number_of(std::move(target)));
  }
}

void Automaton::measure_endings(Budget& budget) {
  const size_t states = is_accepting_.size();
  budget.spend((u64{length_.least} + 1) * targets_.size());
  endings_.assign((size_t{length_.least} + 1) * states, kNoEnding);

  // For k = 0, search backwards from the accepting states, breadth first.
  std::vector<std::vector<u32>> sources(states);
  std::vector<u32> queue;
  for (u32 state = 0; state < states; ++state) {
    for (const u32 target : targets(state)) sources[target].push_back(state);
    if (!is_accepting_[state]) continue;
    endings_[state] = 0;
    queue.push_back(state);
  }
  for (size_t i = 0; i < queue.size(); ++i) {
    for (const u32 source : sources[queue[i]]) {
      if (endings_[source] != kNoEnding) continue;
      endings_[source] = endings_[queue[i]] + 1;
      queue.push_back(source);
    }
  }

  // An ending of k characters or more is one character, and then an ending of k - 1 or more.
  for (size_t k = 1; k <= length_.least; ++k) {
    for (size_t state = 0; state < states; ++state) {
      u32& shortest = endings_[k * states + state];
      for (const u32 target : targets(state)) {
        const u32 rest = endings_[(k - 1) * states + target];
        if (rest != kNoEnding) shortest = std::min(shortest, rest + 1);
      }
    }
  }
}

bool Automaton::takes_any(Position from, CodeRange range) const {
  const Symbols symbols = alphabet_.symbols_of(range);
  for (size_t symbol = 0; symbol < alphabet_.size(); ++symbol) {
    if (symbols[symbol] && step(from, symbol)) return true;
  }
  return false;
}

std::optional<Automaton::Position> Automaton::after(Position from, char32_t code) const {
  return step(from, alphabet_.symbol_of(code));
}

std::span<const u32> Automaton::targets(size_t state) const {
  return std::span(targets_).subspan(state * alphabet_.size(), alphabet_.size());
}

std::optional<Automaton::Position> Automaton::step(Position from, size_t symbol) const {
  const Position next{targets(from.state)[symbol], length_.next(from.count)};
  return can_finish(next) ? std::optional(next) : std::nullopt;
}

bool Automaton::can_finish(Position from) const {
  const size_t lacking = length_.least - std::min(from.count, length_.least);
  const u32 shortest = endings_[lacking * is_accepting_.size() + from.state];
  return shortest != kNoEnding && u64{from.count} + shortest <= length_.most;
}

}  // namespace cryptogen::grammar
