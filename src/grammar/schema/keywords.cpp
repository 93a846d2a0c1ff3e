#include "grammar/schema/keywords.h"

#include <fmt/format.h>

#include <array>

namespace cryptogen::grammar {
namespace {

struct Keyword {
  const char* name;
  Type about;
};

constexpr auto kTypedKeywords = std::to_array<Keyword>({
    {"properties", Type::kObject},
    {"required", Type::kObject},
    {"additionalProperties", Type::kObject},
    {"propertyNames", Type::kObject},
    {"items", Type::kArray},
    {"prefixItems", Type::kArray},
    {"additionalItems", Type::kArray},
    {"minItems", Type::kArray},
    {"maxItems", Type::kArray},
    {"pattern", Type::kString},
    {"format", Type::kString},
    {"minLength", Type::kString},
    {"maxLength", Type::kString},
    {"minimum", Type::kNumber},
    {"maximum", Type::kNumber},
    {"exclusiveMinimum", Type::kNumber},
    {"exclusiveMaximum", Type::kNumber},
    {"multipleOf", Type::kNumber},
});

constexpr std::array kUntypedKeywords{"$ref", "allOf", "anyOf", "oneOf", "enum", "const"};

constexpr std::array kRefusedKeywords{"not",
                                      "if",
                                      "contains",
                                      "unevaluatedItems",
                                      "patternProperties",
                                      "minProperties",
                                      "maxProperties",
                                      "dependentRequired",
                                      "dependentSchemas",
                                      "dependencies",
                                      "$dynamicRef",
                                      "$recursiveRef",
                                      "unevaluatedProperties"};

}  // namespace

void check_keywords(const Schema& schema) {
  for (const char* keyword : kRefusedKeywords) {
    if (schema.has(keyword)) schema.refuse(keyword, "is not supported");
  }
  const Json* is_unique = schema.find("uniqueItems", &Json::is_boolean, "true or false");
  if (is_unique && is_unique->get<bool>()) {
    schema.refuse("uniqueItems", "is not supported; ask for a list, and drop its repeats");
  }
  // It would change what the references under it point to.
  if (schema.has("$id") && !schema.is_root()) schema.refuse("$id", "is supported only at the root");
}

void check_stands_alone(const Schema& schema, std::string_view keyword) {
  const auto check = [&](const char* other) {
    const bool is_its_enum = keyword == "const" && other == std::string_view("enum");
    if (other == keyword || is_its_enum || !schema.has(other)) return;
    schema.refuse(other, fmt::format("is not supported beside {}", keyword));
  };
  for (const char* other : kUntypedKeywords) check(other);
  for (const Keyword& other : kTypedKeywords) check(other.name);
}

std::set<Type> types_to_write(const Schema& schema) {
  if (const auto named = schema.types()) return *named;
  std::set<Type> implied;
  for (const auto& [name, about] : kTypedKeywords) {
    if (schema.has(name)) implied.insert(about);
  }
  if (!implied.empty()) return implied;
  using enum Type;
  return {kObject, kArray, kString, kNumber, kBoolean, kNull};
}

}  // namespace cryptogen::grammar
