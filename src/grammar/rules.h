#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <variant>
#include <vector>

#include "grammar/numbers.h"
#include "grammar/strings.h"

// A compiled grammar: a graph of rules, each of which stands for a set of texts.

namespace cryptogen::grammar {

/// How deep a reply's lists and objects may lie inside each other.
constexpr u32 kMaxNesting = 32;

/// The most members of a closed set, and the most alternatives of a rule.
constexpr size_t kMaxAlternatives = 2048;

using RuleId = u32;

/// With no alternatives, nothing fits it.
struct AnyOf {
  std::vector<RuleId> alternatives{};
};

struct Sequence {
  std::vector<RuleId> parts{};
};

/// A closed set, each member as it is written.
struct Literals {
  std::vector<std::string> members{};
};

/// In quotes, if the encoding is JSON's.
struct Text {
  std::shared_ptr<const Automaton> automaton;
  Encoding encoding = Encoding::kJson;
};

struct List {
  std::vector<RuleId> first_items{};
  RuleId other_items = 0;
  Counts size{};

  RuleId item(size_t index) const {
    return index < first_items.size() ? first_items[index] : other_items;
  }
};

/// An object with known keys, which come in this order.
struct Record {
  struct Property {
    std::string key;  ///< As it is written, in quotes.
    RuleId value = 0;
    bool is_required = false;
  };

  std::vector<Property> properties{};
};

/// An object with any number of keys that the model chooses.
struct Map {
  RuleId keys = 0;
  RuleId values = 0;
};

using Rule = std::variant<AnyOf, Sequence, Literals, Text, Numbers, List, Record, Map>;

class Rules {
 public:
  /// Rules may refer to each other in cycles, but a cycle through a Sequence must pass a list or an
  /// object. Throws InputError if nothing within kMaxNesting fits the root.
  Rules(std::vector<Rule> rules, RuleId root);

  RuleId root() const { return root_; }
  const Rule& operator[](RuleId id) const { return rules_[id]; }
  std::span<const Rule> all() const { return rules_; }

  /// Whether some text fits the rule with no more than `room` levels of nesting.
  bool fits(RuleId id, u32 room) const { return nesting_[id] <= room; }

 private:
  u32 least_nesting(const Rule& rule) const;

  std::vector<Rule> rules_;
  RuleId root_;
  std::vector<u32> nesting_;  // The least that each rule needs.
};

}  // namespace cryptogen::grammar
