#pragma once

#include <nlohmann/json.hpp>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/integers.h"
#include "cryptogen/model.h"

// Reads a request's JSON. A null counts as left out, and each fault is a BadRequest.

namespace cryptogen::gateway {

using Value = nlohmann::json;

[[noreturn]] void wrong(const std::string& name, std::string_view expected);
[[noreturn]] void unsupported(const std::string& name);

bool is_minus_one(const Value& value);
bool is_token(const Value& value, const ModelInfo& model);
bool is_token_list(const Value& value, const ModelInfo& model);

/// Hands out each member of an object once, so that whatever is left can be refused by name.
class Fields {
 public:
  /// A whole body. Throws InputError unless it is a JSON object within the default JsonLimits.
  static Fields parse(std::string_view body);

  /// `name` is the object's own, for messages.
  Fields(Value object, std::string name);

  std::string name_of(const std::string& key) const { return prefix_ + key; }

  bool has(const std::string& key) const;

  /// A number such as 8.0 comes as an integer.
  Value take(const std::string& key);

  bool flag(const std::string& key, bool otherwise = false);
  std::string text(const std::string& key);
  std::optional<double> real(const std::string& key, double least, double most);
  std::optional<size_t> count(const std::string& key, size_t least, size_t most);

  /// A count that may also be -1, which reads as `unlimited`.
  std::optional<size_t> limit(const std::string& key, size_t least, size_t most, size_t unlimited);

  /// Takes a parameter only at a value that asks for nothing.
  void allow(const std::string& key, const std::vector<Value>& harmless);

  /// Takes parameters that cannot change the result, whatever their values.
  void ignore(const std::vector<std::string>& keys);

  /// Which of a parameter's two names the request uses. It may not use both.
  std::string either(const std::string& key, const std::string& synonym) const;

  /// Refuses the first member that is left, unless it is an empty list.
  void finish() const;

 private:
  Value object_;
  std::string prefix_;
};

}  // namespace cryptogen::gateway
