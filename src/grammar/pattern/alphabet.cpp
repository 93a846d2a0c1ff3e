#include "grammar/pattern/alphabet.h"

#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <set>
#include <utility>

namespace cryptogen::grammar {

Alphabet::Alphabet(std::span<const std::vector<Lexeme>> patterns, Budget& budget) {
  // Cut Unicode wherever a class starts or ends.
  std::vector<const CodeSet*> classes;
  std::set<char32_t> cuts{kSurrogates.first, kSurrogates.last + 1, kUnicode.last + 1};
  for (const std::vector<Lexeme>& pattern : patterns) {
    for (const Lexeme& lexeme : pattern) {
      classes.push_back(&lexeme.characters);
      for (const auto [first, last] : lexeme.characters.ranges()) cuts.insert({first, last + 1});
    }
  }
  cuts.erase(kUnicode.first);
  budget.spend(cuts.size() * classes.size());

  // Intervals that lie in the same classes share a symbol.
  std::map<std::vector<bool>, Symbol> symbols;
  char32_t first = kUnicode.first;
  for (const char32_t cut : cuts) {
    const CodeRange codes{std::exchange(first, cut), cut - 1};
    if (codes.first >= kSurrogates.first && codes.last <= kSurrogates.last) continue;
    std::vector<bool> membership;
    for (const CodeSet* set : classes) membership.push_back(set->contains(codes.first));
    const auto known = symbols.try_emplace(membership, static_cast<Symbol>(symbols.size())).first;
    if (symbols.size() > kMaxSymbols) {
      throw InputError(fmt::format("tells more than {} kinds of character apart", kMaxSymbols));
    }
    intervals_.push_back({codes, known->second});
  }
  size_ = symbols.size();
}

Symbols Alphabet::symbols_of(CodeRange range) const {
  Symbols symbols;
  for (auto interval = first_reaching(range.first);
       interval != intervals_.end() && interval->codes.first <= range.last; ++interval) {
    symbols.set(interval->symbol);
  }
  return symbols;
}

Symbols Alphabet::symbols_of(const CodeSet& set) const {
  Symbols symbols;
  for (const CodeRange range : set.ranges()) symbols |= symbols_of(range);
  return symbols;
}

Symbol Alphabet::symbol_of(char32_t code) const { return first_reaching(code)->symbol; }

std::vector<Alphabet::Interval>::const_iterator Alphabet::first_reaching(char32_t code) const {
  return std::ranges::partition_point(
      intervals_, [code](const Interval& interval) { return interval.codes.last < code; });
}

}  // namespace cryptogen::grammar
