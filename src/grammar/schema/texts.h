#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <tuple>

#include "grammar/schema/schema.h"

namespace cryptogen::grammar {

/// Makes the rules for a document's strings. Those with the same keywords share an automaton.
class TextReader {
 public:
  /// The budget must outlive it.
  explicit TextReader(Budget& budget) : budget_(&budget) {}

  Text read(const Schema& schema);

 private:
  using Pattern = std::optional<std::string>;

  Budget* budget_;
  std::map<std::tuple<Pattern, Pattern, u32, u32>, std::shared_ptr<const Automaton>> automata_;
};

}  // namespace cryptogen::grammar
