#include "grammar/schema/one_of.h"

#include <algorithm>
#include <utility>

namespace cryptogen::grammar {
namespace {

// What a look-up among an object's members may take, in the budget's units.
constexpr u64 kLookUpCost = 256;

// The members of closed sets that must have none in common.
class DistinctMembers {
 public:
  explicit DistinctMembers(Budget& budget) : budget_(&budget) {}

  // Returns false if the schema is no closed set, or one of its members has been seen.
  bool add(const Schema& schema) {
    const auto members = schema.members();
    return members && std::ranges::all_of(*members, [this](const Json* member) {
             budget_->spend(kLookUpCost + member->dump().size());
             types_.insert(type_of(*member));
             return seen_.emplace(*member).second;
           });
  }

  const std::set<Type>& types() const { return types_; }

 private:
  Budget* budget_;
  std::set<nlohmann::json> seen_;  // Its equality ignores the order of keys, as a validator's does.
  std::set<Type> types_;
};

std::optional<std::string> find_tag(std::span<const Schema> objects, Budget& budget) {
  for (const auto& candidate : objects.front().properties()) {
    DistinctMembers values(budget);
    const auto tells_apart = [&](const Schema& object) {
      budget.spend(kLookUpCost);
      const std::optional<Schema> property = object.property(candidate.first);
      return property && values.add(property->resolved());
    };
    if (std::ranges::all_of(objects, tells_apart)) return candidate.first;
  }
  return std::nullopt;
}

std::optional<Tag> tell_apart(std::span<const Schema> branches, Budget& budget) {
  DistinctMembers members(budget);
  std::set<Type> types;  // Of the branches that are no closed sets.
  Tag tag;
  for (const Schema& reference : branches) {
    const Schema branch = reference.resolved();
    if (branch.members()) {
      if (!members.add(branch)) return std::nullopt;
      continue;
    }
    const auto named = branch.types();
    if (!named) return std::nullopt;
    for (const Type type : *named) {
      if (type == Type::kObject) tag.objects.push_back(branch);
      if (!types.insert(type).second && type != Type::kObject) return std::nullopt;
    }
  }
  if ((types.contains(Type::kInteger) && types.contains(Type::kNumber)) ||
      std::ranges::any_of(members.types(), [&](Type type) { return is_among(type, types); })) {
    return std::nullopt;
  }
  if (tag.objects.size() < 2) return Tag{};
  const std::optional<std::string> name = find_tag(tag.objects, budget);
  return name ? std::optional(Tag{*name, std::move(tag.objects)}) : std::nullopt;
}

}  // namespace

Tag check_exclusive(const Schema& schema, Budget& budget) {
  const std::vector<Schema> branches = schema.children("oneOf");
  std::optional<Tag> tag = branches.size() == 1 ? Tag{} : tell_apart(branches, budget);
  if (!tag) {
    schema.refuse("oneOf",
                  "has branches that one value might both fit; use anyOf, or give each object a "
                  "property with a const of its own");
  }
  return std::move(*tag);
}

}  // namespace cryptogen::grammar
