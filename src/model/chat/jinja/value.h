#pragma once

#include <fmt/format.h>

#include <deque>
#include <map>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "base/integers.h"
#include "model/chat/jinja/failure.h"
#include "model/chat/jinja/parser.h"
#include "model/chat/jinja/text.h"

namespace cryptogen::model::jinja {

struct List;
struct Object;

struct Undefined {};
struct None {};

struct Function {
  std::string_view name;
  const Node* macro = nullptr;  ///< null for one of Jinja's or of `transformers`
};

using Value = std::variant<Undefined, None, bool, i64, Text, const List*, Object*, Function>;
using Fields = std::map<std::string, Value, std::less<>>;

struct List {
  std::vector<Value> items;
};

struct Object {
  enum Kind { kDictionary, kNamespace, kLoop };

  Kind kind;
  Fields fields;
};

/// What one rendering has made, spent and assumed. It owns the lists and objects, which may refer
/// to each other in cycles.
class Runtime {
 public:
  Value list(std::vector<Value> items);
  Value object(Object::Kind kind, Fields fields);

  /// Counts the time and memory of making `value`, and throws Failure past a fixed budget.
  void charge(const Value& value);

  Assumptions& assumed() { return assumed_; }

 private:
  std::deque<List> lists_;
  std::deque<Object> objects_;
  Assumptions assumed_;
  size_t spent_ = 0;
};

template <typename Type>
bool is(const Value& value) {
  return std::holds_alternative<Type>(value);
}

/// Such as "a list".
std::string_view type_of(const Value& value);

/// Throws a Failure that names `use` if the value has another type.
template <typename Type>
const Type& as(const Value& value, std::string_view use) {
  if (!is<Type>(value)) lack(fmt::format("{} on {}", use, type_of(value)));
  return std::get<Type>(value);
}

/// A string that holds no message's content.
inline std::string_view as_literal(const Value& value, std::string_view use) {
  return as<Text>(value, use).literal(use);
}

/// The value if it is an object of that kind, or else null.
Object* object_of(const Value& value, Object::Kind kind);

// Python's operations, as Jinja applies them. Each throws Failure rather than guess.

bool is_true(const Value& value, Runtime& runtime);
Text to_text(const Value& value);
Value operate(const Value& left, std::string_view sign, const Value& right, Runtime& runtime);
Value element(const Value& whole, const Value& key);
Value slice(const Value& whole, const Value& start, const Value& stop, const Value& step,
            Runtime& runtime);

}  // namespace cryptogen::model::jinja
