#include "grammar/rules.h"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

namespace cryptogen::grammar {
namespace {

constexpr u32 kTooDeep = kMaxNesting + 1;

// A round follows at least one more reference. A rule that is not settled by the last one counts
// as deeper than it is, which can only keep it out of replies.
constexpr size_t kMaxRounds = 256;

}  // namespace

Rules::Rules(std::vector<Rule> rules, RuleId root)
    : rules_(std::move(rules)), root_(root), nesting_(rules_.size(), kTooDeep) {
  std::vector<u32> before;
  for (size_t round = 0; round < kMaxRounds && nesting_ != before; ++round) {
    before = nesting_;
    for (size_t id = rules_.size(); id-- > 0;) {
      nesting_[id] = std::min(least_nesting(rules_[id]), kTooDeep);
    }
  }
  if (!fits(root_, kMaxNesting)) {
    throw InputError(fmt::format("no value that is at most {} deep fits the schema", kMaxNesting));
  }
}

u32 Rules::least_nesting(const Rule& rule) const {
  if (const auto* any = std::get_if<AnyOf>(&rule)) {
    u32 least = kTooDeep;
    for (const RuleId id : any->alternatives) least = std::min(least, nesting_[id]);
    return least;
  }
  u32 deepest = 0;  // Of the parts that must be there.
  if (const auto* sequence = std::get_if<Sequence>(&rule)) {
    for (const RuleId id : sequence->parts) deepest = std::max(deepest, nesting_[id]);
    return deepest;
  }
  if (const auto* list = std::get_if<List>(&rule)) {
    for (size_t i = 0; i < list->size.least && i <= list->first_items.size(); ++i) {
      deepest = std::max(deepest, nesting_[list->item(i)]);
    }
    return deepest + 1;
  }
  if (const auto* record = std::get_if<Record>(&rule)) {
    for (const Record::Property& property : record->properties) {
      if (property.is_required) deepest = std::max(deepest, nesting_[property.value]);
    }
    return deepest + 1;
  }
  return std::holds_alternative<Map>(rule) ? 1 : 0;
}

}  // namespace cryptogen::grammar
