#include "grammar/schema/reader.h"

#include <fmt/format.h>

#include <algorithm>
#include <deque>
#include <map>
#include <utility>

#include "base/text/bounded_json.h"
#include "grammar/schema/bounds.h"
#include "grammar/schema/keywords.h"
#include "grammar/schema/one_of.h"
#include "grammar/schema/texts.h"

namespace cryptogen::grammar {
namespace {

// What a property takes besides its key, in the budget's units.
constexpr u64 kPropertyCost = 64;

std::string json_string(const std::string& name) { return Json(name).dump(); }

Literals read_literals(const Schema& schema, std::span<const Json* const> members) {
  const char* const keyword = schema.has("const") ? "const" : "enum";
  check_stands_alone(schema, keyword);
  if (members.size() > kMaxAlternatives) {
    schema.refuse(keyword, fmt::format("has more than {} members", kMaxAlternatives));
  }
  const auto types = schema.types();
  Literals literals;
  for (const Json* member : members) {
    if (!types || is_among(type_of(*member), *types)) literals.members.push_back(member->dump());
  }
  if (literals.members.empty()) schema.refuse(keyword, "has no member that fits");
  return literals;
}

// A schema gets its rule's number when it is first met, and is read later. So cycles need no care,
// and no chain of references can overflow the stack.
class SchemaReader {
 public:
  SchemaReader(std::vector<Rule>& rules, Budget& budget)
      : rules_(rules), budget_(budget), texts_(budget) {}

  RuleId run(const Json& document) && {
    const RuleId root = id_of(Schema(document));
    for (; !unread_.empty(); unread_.pop_front()) {
      Rule rule = read(unread_.front());
      rules_[id_of(unread_.front())] = std::move(rule);
    }
    for (const Tag& tag : tags_) {
      for (const Schema& object : tag.objects) require(id_of(object), json_string(tag.name));
    }
    return root;
  }

 private:
  RuleId add(Rule rule) {
    if (rules_.size() >= kMaxRules) {
      throw InputError(fmt::format("the schema has more than {} parts", kMaxRules));
    }
    rules_.push_back(std::move(rule));
    return static_cast<RuleId>(rules_.size() - 1);
  }

  RuleId id_of(const Schema& schema) {
    const auto [entry, is_new] = ids_.try_emplace(&schema.json());
    if (is_new) {
      entry->second = add(AnyOf{});
      unread_.push_back(schema);
    }
    return entry->second;
  }

  RuleId id_or_any(const std::optional<Schema>& schema) { return id_of(schema.value_or(any_)); }

  Rule read(const Schema& schema) {
    if (schema.json() == false) return AnyOf{};
    check_keywords(schema);
    if (schema.has("$ref")) return read_branches(schema, "$ref", {schema.target()});
    for (const char* keyword : {"allOf", "anyOf", "oneOf"}) {
      if (schema.has(keyword)) return read_branches(schema, keyword, schema.children(keyword));
    }
    if (const auto members = schema.members()) return read_literals(schema, *members);

    const std::set<Type> types = types_to_write(schema);
    if (types.size() == 1) return read_as(*types.begin(), schema);
    AnyOf any;
    for (const Type type : types) any.alternatives.push_back(add(read_as(type, schema)));
    return any;
  }

  AnyOf read_branches(const Schema& schema, std::string_view keyword,
                      const std::vector<Schema>& branches) {
    check_stands_alone(schema, keyword);
    if (branches.empty()) schema.refuse(keyword, "is empty");
    if (keyword == "allOf" && branches.size() > 1) {
      schema.refuse(keyword, "is supported only with one schema; merge them");
    }
    if (keyword == "oneOf") tags_.push_back(check_exclusive(schema, budget_));

    const auto types = schema.types();
    const auto is_allowed = [&](Type type) { return is_among(type, *types); };
    AnyOf any;
    for (const Schema& branch : branches) {
      if (types) {
        const auto own = branch.resolved().types();
        if (!own || !std::ranges::all_of(*own, is_allowed)) {
          schema.refuse("type", fmt::format("must be repeated in each schema of {}", keyword));
        }
      }
      any.alternatives.push_back(id_of(branch));
    }
    return any;
  }

  Rule read_as(Type type, const Schema& schema) {
    if (type == Type::kObject) return read_object(schema);
    if (type == Type::kArray) return read_list(schema);
    if (type == Type::kString) return texts_.read(schema);
    if (type == Type::kBoolean) return Literals{{"true", "false"}};
    if (type == Type::kNull) return Literals{{"null"}};
    return read_numbers(schema, type);
  }

  List read_list(const Schema& schema) {
    const bool is_draft_7 = schema.has("items") && schema.json().at("items").is_array();
    if (is_draft_7 && schema.has("prefixItems")) schema.refuse("items", "must be one schema");
    List list{.size = schema.counts("minItems", "maxItems")};
    for (const Schema& item : schema.children(is_draft_7 ? "items" : "prefixItems")) {
      list.first_items.push_back(id_of(item));
    }
    list.other_items = id_or_any(schema.child(is_draft_7 ? "additionalItems" : "items"));
    return list;
  }

  // An object that names its properties gets no others, though the schema may allow them.
  Rule read_object(const Schema& schema) {
    const std::optional<Schema> others = schema.child("additionalProperties");
    const std::vector<std::string> required = schema.required();
    const auto properties = schema.properties();
    if (const auto names = schema.child("propertyNames")) {
      if (!properties.empty()) schema.refuse("propertyNames", "is not supported beside properties");
      if (names->resolved().members()) return read_keys_of_set(schema, *names, id_or_any(others));
      if (!required.empty()) schema.refuse("propertyNames", "must be an enum beside required");
      return Map{read_keys(*names), id_or_any(others)};
    }
    if (properties.empty() && required.empty() && (others || !schema.has("properties"))) {
      return Map{read_keys(any_), id_or_any(others)};
    }

    Record record;
    std::set<std::string> unlisted(required.begin(), required.end());
    for (const auto& [name, value] : properties) {
      record.properties.push_back({json_string(name), id_of(value), unlisted.erase(name) > 0});
    }
    for (const std::string& name : required) {
      if (unlisted.erase(name) == 0) continue;
      record.properties.push_back({json_string(name), id_or_any(others), true});
    }
    return record;
  }

  RuleId read_keys(const Schema& names) {
    for (const char* keyword : {"$ref", "allOf", "anyOf", "oneOf"}) {
      if (names.has(keyword)) names.refuse(keyword, "is supported here only for an enum");
    }
    check_keywords(names);
    const auto types = names.types();
    if (names.json() == false || (types && !types->contains(Type::kString))) return add(AnyOf{});
    return add(texts_.read(names));
  }

  // Keys from a closed set become properties, so that none comes twice.
  Record read_keys_of_set(const Schema& schema, const Schema& names, RuleId values) {
    const Schema set = names.resolved();
    id_of(names);  // So that any keyword on the way to the set is checked.
    std::set<std::string> required;
    for (const std::string& name : schema.required()) required.insert(json_string(name));
    Record record;
    std::set<std::string> seen;
    const Literals keys = read_literals(set, set.members().value());
    for (const std::string& key : keys.members) {
      budget_.spend(kPropertyCost + key.size());
      if (!key.starts_with('"') || !seen.insert(key).second) continue;
      record.properties.push_back({key, values, required.erase(key) > 0});
    }
    if (!required.empty()) schema.refuse("required", "has a name that propertyNames rules out");
    return record;
  }

  // The rule is a Record, or has one among its types.
  void require(RuleId id, const std::string& key) {
    if (const auto* types = std::get_if<AnyOf>(&rules_[id])) {
      for (const RuleId type : types->alternatives) require(type, key);
    } else if (auto* record = std::get_if<Record>(&rules_[id])) {
      for (Record::Property& property : record->properties) {
        property.is_required = property.is_required || property.key == key;
      }
    }
  }

  std::vector<Rule>& rules_;
  Budget& budget_;
  TextReader texts_;
  const Json true_ = true;
  const Schema any_{true_};
  std::map<const Json*, RuleId> ids_;
  std::deque<Schema> unread_;
  std::vector<Tag> tags_;
};

Json parse_schema(std::string_view json) try {
  if (json.size() > kMaxSchemaBytes) {
    throw InputError(fmt::format("longer than {} bytes", kMaxSchemaBytes));
  }
  return text::parse_in_order(json, {.depth = kMaxSchemaDepth});
} catch (const InputError& error) {
  throw InputError(fmt::format("the schema is {}", error.what()));
}

}  // namespace

RuleId read_schema(std::string_view json, std::vector<Rule>& rules, Budget& budget) try {
  return SchemaReader(rules, budget).run(parse_schema(json));
} catch (const OverBudget& error) {
  throw InputError(fmt::format("the schema {}", error.what()));
}

}  // namespace cryptogen::grammar
