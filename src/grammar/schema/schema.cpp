#include "grammar/schema/schema.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "base/text/utf8.h"

namespace cryptogen::grammar {
namespace {

// In the order of Type.
constexpr std::array kTypeNames{"object",  "array",   "string", "number",
                                "integer", "boolean", "null"};

constexpr size_t kLongestChain = 32;

}  // namespace

Type type_of(const Json& value) {
  if (value.is_object()) return Type::kObject;
  if (value.is_array()) return Type::kArray;
  if (value.is_string()) return Type::kString;
  if (value.is_boolean()) return Type::kBoolean;
  if (value.is_null()) return Type::kNull;
  const double number = value;
  return number == std::trunc(number) ? Type::kInteger : Type::kNumber;
}

bool is_among(Type type, const std::set<Type>& types) {
  return types.contains(type) || (type == Type::kInteger && types.contains(Type::kNumber));
}

Schema::Schema(const Json& document, const Json& value, std::string path)
    : document_(&document), value_(&value), path_(std::move(path)) {
  if (!value.is_object() && !value.is_boolean()) {
    throw InputError(fmt::format("{} must be a schema: an object, true or false", path_));
  }
}

Schema Schema::below(const Json& value, std::string_view steps) const {
  return {*document_, value, fmt::format("{}/{}", path_, text::printable(steps))};
}

void Schema::refuse(std::string_view keyword, std::string_view fault) const {
  throw InputError(fmt::format("{}/{} {}", path_, keyword, fault));
}

const Json* Schema::find(const char* keyword, bool (Json::*is_right)() const noexcept,
                         std::string_view expected) const {
  if (!has(keyword)) return nullptr;
  const Json& value = value_->at(keyword);
  if (!(value.*is_right)()) refuse(keyword, fmt::format("must be {}", expected));
  return &value;
}

std::optional<std::string> Schema::text(const char* keyword) const {
  const Json* value = find(keyword, &Json::is_string, "a string");
  return value ? std::optional(value->get<std::string>()) : std::nullopt;
}

Counts Schema::counts(const char* least, const char* most) const {
  const auto count = [this](const char* keyword, u32 otherwise) {
    const Json* value = find(keyword, &Json::is_number, "a whole number");
    if (!value) return otherwise;
    const double number = *value;
    if (type_of(*value) != Type::kInteger || number < 0) refuse(keyword, "must be a whole number");
    return static_cast<u32>(std::min<double>(number, Counts::kUnbounded));
  };
  const Counts counts{count(least, 0), count(most, Counts::kUnbounded)};
  if (counts.least > counts.most) refuse(least, fmt::format("is above {}, so nothing fits", most));
  return counts;
}

std::vector<std::string> Schema::required() const {
  const Json* names = find("required", &Json::is_array, "a list of strings");
  if (!names) return {};
  if (!std::ranges::all_of(*names, &Json::is_string))
    refuse("required", "must be a list of strings");
  return *names;
}

std::optional<std::set<Type>> Schema::types() const {
  if (!has("type")) return std::nullopt;
  const Json& names = value_->at("type");
  std::set<Type> types;
  // The library iterates over a string as over a list of one.
  for (const Json& name : names) {
    const auto* known =
        std::ranges::find_if(kTypeNames, [&](const char* own) { return name == own; });
    if (known == kTypeNames.end() || names.is_object()) refuse("type", "names an unknown type");
    types.insert(static_cast<Type>(known - kTypeNames.begin()));
  }
  if (types.empty()) refuse("type", "names no type");
  return types;
}

std::optional<std::vector<const Json*>> Schema::members() const {
  const Json* list = find("enum", &Json::is_array, "a list");
  std::vector<const Json*> members;
  if (list) {
    for (const Json& member : *list) members.push_back(&member);
  }
  if (!has("const")) return list ? std::optional(members) : std::nullopt;
  const Json& only = value_->at("const");
  if (list && std::ranges::count(*list, only) == 0) refuse("const", "is not in enum");
  return std::vector{&only};
}

std::optional<Schema> Schema::child(const char* keyword) const {
  return has(keyword) ? std::optional(below(value_->at(keyword), keyword)) : std::nullopt;
}

std::vector<Schema> Schema::children(const char* keyword) const {
  std::vector<Schema> schemas;
  if (const Json* list = find(keyword, &Json::is_array, "a list of schemas")) {
    if (list->size() > kMaxAlternatives) {
      refuse(keyword, fmt::format("has more than {} schemas", kMaxAlternatives));
    }
    for (const Json& item : *list) {
      schemas.push_back(below(item, fmt::format("{}/{}", keyword, schemas.size())));
    }
  }
  return schemas;
}

std::vector<std::pair<std::string, Schema>> Schema::properties() const {
  std::vector<std::pair<std::string, Schema>> named;
  if (const Json* object = find("properties", &Json::is_object, "an object of schemas")) {
    for (const auto& [name, value] : object->items()) {
      named.emplace_back(name, below(value, "properties/" + name));
    }
  }
  return named;
}

std::optional<Schema> Schema::property(const std::string& name) const {
  const Json* object = find("properties", &Json::is_object, "an object of schemas");
  if (!object || !object->contains(name)) return std::nullopt;
  return below(object->at(name), "properties/" + name);
}

Schema Schema::target() const {
  const auto& reference = find("$ref", &Json::is_string, "a string")->get_ref<const std::string&>();
  if (!reference.starts_with('#')) refuse("$ref", "must point into this schema, and start with #");
  try {
    return {*document_, document_->at(Json::json_pointer(reference.substr(1))),
            text::printable(reference)};
  } catch (const Json::exception&) {
    refuse("$ref", fmt::format("points to {}, which is not there", text::printable(reference)));
  }
}

Schema Schema::resolved() const {
  Schema end = *this;
  for (size_t length = 0; end.has("$ref"); ++length) {
    if (length == kLongestChain) refuse("$ref", "leads only to other references");
    end = end.target();
  }
  return end;
}

}  // namespace cryptogen::grammar
