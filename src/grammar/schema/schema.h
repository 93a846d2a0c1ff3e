#pragma once

#include <nlohmann/json.hpp>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "grammar/rules.h"

namespace cryptogen::grammar {

using Json = nlohmann::ordered_json;

enum class Type { kObject, kArray, kString, kNumber, kInteger, kBoolean, kNull };

/// A number with no fraction is an integer, however it is written.
Type type_of(const Json& value);

/// Whether a value of `type` has one of `types`.
bool is_among(Type type, const std::set<Type>& types);

/// A schema inside a document, which must outlive it. It knows its place there, so each fault is an
/// InputError that starts with the keyword's path.
class Schema {
 public:
  explicit Schema(const Json& document) : Schema(document, document, "#") {}

  const Json& json() const { return *value_; }
  bool is_root() const { return value_ == document_; }
  bool has(const char* keyword) const { return value_->contains(keyword); }

  /// The keyword's value, or null if it is absent. It must pass `is_right`, which is `expected`.
  const Json* find(const char* keyword, bool (Json::*is_right)() const noexcept,
                   std::string_view expected) const;

  std::optional<std::string> text(const char* keyword) const;
  Counts counts(const char* least, const char* most) const;
  std::vector<std::string> required() const;

  /// What `type` names, if it is there.
  std::optional<std::set<Type>> types() const;

  /// The members of `enum` or `const`, if either is there.
  std::optional<std::vector<const Json*>> members() const;

  /// The schemas under a keyword that holds one, a list of them, or an object of them.
  std::optional<Schema> child(const char* keyword) const;
  std::vector<Schema> children(const char* keyword) const;
  std::vector<std::pair<std::string, Schema>> properties() const;
  std::optional<Schema> property(const std::string& name) const;

  /// What `$ref` points to. It must be there.
  Schema target() const;

  /// The schema at the end of any chain of `$ref`.
  Schema resolved() const;

  [[noreturn]] void refuse(std::string_view keyword, std::string_view fault) const;

 private:
  Schema(const Json& document, const Json& value, std::string path);

  Schema below(const Json& value, std::string_view steps) const;

  const Json* document_;
  const Json* value_;
  std::string path_;
};

}  // namespace cryptogen::grammar
