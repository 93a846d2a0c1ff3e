#include "model/chat/jinja/value.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <optional>
#include <utility>

namespace cryptogen::model::jinja {
namespace {

// A step is a node of the tree, an item, or 64 bytes of text.
constexpr size_t kMaxSteps = 100'000;

// Far past any count of messages, and far from overflow.
constexpr i64 kMaxInteger = i64{1} << 32;

// Jinja finds these where a dictionary has no such key.
constexpr std::array<std::string_view, 11> kDictionaryMethods{
    "clear", "copy",    "fromkeys",   "get",    "items", "keys",
    "pop",   "popitem", "setdefault", "update", "values"};

std::optional<i64> number_of(const Value& value) {
  if (is<bool>(value)) return std::get<bool>(value) ? 1 : 0;
  return is<i64>(value) ? std::optional(std::get<i64>(value)) : std::nullopt;
}

bool equal(const Value& left, const Value& right, Runtime& runtime) {
  if (number_of(left) || number_of(right)) return number_of(left) == number_of(right);
  if (left.index() != right.index()) return false;
  if (is<Undefined>(left) || is<None>(left)) return true;
  return as<Text>(left, "==").equals(std::get<Text>(right), runtime.assumed());
}

bool contains(const Value& whole, const Value& part, Runtime& runtime) {
  if (is<Undefined>(whole)) return false;
  if (is<const List*>(whole)) {
    return std::ranges::any_of(std::get<const List*>(whole)->items, [&](const Value& item) {
      runtime.charge(item);
      return equal(item, part, runtime);
    });
  }
  const std::string_view key = as_literal(part, "in");
  if (const Object* const dictionary = object_of(whole, Object::kDictionary)) {
    return dictionary->fields.contains(key);
  }
  return !as<Text>(whole, "in").assume_absent(key, runtime.assumed()) &&
         as_literal(whole, "in").find(key) != std::string_view::npos;
}

Value calculate(i64 left, std::string_view sign, i64 right) {
  if (std::max(std::abs(left), std::abs(right)) > kMaxInteger) lack("large numbers");
  if (sign == "+") return left + right;
  if (sign == "-") return left - right;
  if (sign == "<") return left < right;
  if (sign == "<=") return left <= right;
  if (sign == ">") return left > right;
  if (sign == ">=") return left >= right;
  if (sign == "%" && right > 0) return (left % right + right) % right;
  lack(fmt::format("{} {} {}", left, sign, right));
}

Value field(const Object& object, std::string_view name) {
  if (const auto found = object.fields.find(name); found != object.fields.end()) {
    return found->second;
  }
  if (object.kind == Object::kLoop) lack(fmt::format("loop.{}", name));
  if (object.kind == Object::kDictionary && std::ranges::count(kDictionaryMethods, name) != 0) {
    lack(fmt::format("the method {} as a value", name));
  }
  return Undefined{};
}

}  // namespace

Value Runtime::list(std::vector<Value> items) {
  for (const Value& item : items) charge(item);
  return &std::as_const(lists_.emplace_back(List{std::move(items)}));
}

Value Runtime::object(Object::Kind kind, Fields fields) {
  for (const auto& [name, value] : fields) charge(value);
  return &objects_.emplace_back(Object{kind, std::move(fields)});
}

void Runtime::charge(const Value& value) {
  spent_ += 1 + (is<Text>(value) ? std::get<Text>(value).bytes() / 64 : 0);
  if (spent_ > kMaxSteps) throw Failure("it takes too many steps");
}

std::string_view type_of(const Value& value) {
  constexpr std::array<std::string_view, std::variant_size_v<Value>> kTypes{
      "an undefined value", "none",   "a boolean", "a number",
      "a string",           "a list", "an object", "a function"};
  return kTypes.at(value.index());
}

Object* object_of(const Value& value, Object::Kind kind) {
  Object* const* const object = std::get_if<Object*>(&value);
  return object != nullptr && (*object)->kind == kind ? *object : nullptr;
}

bool is_true(const Value& value, Runtime& runtime) {
  if (const auto number = number_of(value)) return *number != 0;
  if (is<Text>(value)) return !std::get<Text>(value).is_empty(runtime.assumed());
  if (is<const List*>(value)) return !std::get<const List*>(value)->items.empty();
  if (const Object* const dictionary = object_of(value, Object::kDictionary)) {
    return !dictionary->fields.empty();
  }
  return !is<Undefined>(value) && !is<None>(value);
}

Text to_text(const Value& value) {
  if (is<Undefined>(value)) return {};
  if (is<None>(value)) return Text("None");
  if (is<bool>(value)) return Text(std::get<bool>(value) ? "True" : "False");
  if (is<i64>(value)) return Text(std::to_string(std::get<i64>(value)));
  return as<Text>(value, "printing");
}

Value operate(const Value& left, std::string_view sign, const Value& right, Runtime& runtime) {
  if (sign == "==" || sign == "!=") return equal(left, right, runtime) == (sign == "==");
  if (sign == "in") return contains(right, left, runtime);
  if (sign == "~" || (sign == "+" && is<Text>(left) && is<Text>(right))) {
    Text text = to_text(left);
    text += to_text(right);
    return text;
  }
  if (sign == "+" && is<const List*>(left)) {
    std::vector<Value> items = std::get<const List*>(left)->items;
    std::ranges::copy(as<const List*>(right, sign)->items, std::back_inserter(items));
    return runtime.list(std::move(items));
  }
  if (!is<i64>(left) || !is<i64>(right)) {
    lack(fmt::format("{} on {} and {}", sign, type_of(left), type_of(right)));
  }
  return calculate(std::get<i64>(left), sign, std::get<i64>(right));
}

Value element(const Value& whole, const Value& key) {
  if (is<None>(whole)) return Undefined{};
  if (is<Text>(key)) {
    const std::string_view name = as_literal(key, "a look-up");
    if (!is<Object*>(whole)) lack(fmt::format(".{} on {}", name, type_of(whole)));
    return field(*std::get<Object*>(whole), name);
  }
  const std::vector<Value>& items = as<const List*>(whole, "indexing")->items;
  i64 index = as<i64>(key, "indexing");
  if (index < 0) index += std::ssize(items);
  return index >= 0 && index < std::ssize(items) ? items[static_cast<size_t>(index)] : Value();
}

Value slice(const Value& whole, const Value& start, const Value& stop, const Value& step,
            Runtime& runtime) {
  const std::vector<Value>& items = as<const List*>(whole, "slicing")->items;
  const i64 stride = is<None>(step) ? 1 : as<i64>(step, "slicing");
  if (stride == 0) throw Failure("a slice has a step of zero");
  const i64 lowest = stride > 0 ? 0 : -1;
  const i64 highest = lowest + std::ssize(items);
  const auto place = [&](const Value& bound, i64 fallback) {
    if (is<None>(bound)) return fallback;
    const i64 index = as<i64>(bound, "slicing");
    return std::clamp(index < 0 ? index + std::ssize(items) : index, lowest, highest);
  };
  const i64 end = place(stop, stride > 0 ? highest : lowest);
  std::vector<Value> part;
  for (i64 at = place(start, stride > 0 ? lowest : highest); stride > 0 ? at < end : at > end;
       at += stride) {
    part.push_back(items[static_cast<size_t>(at)]);
  }
  return runtime.list(std::move(part));
}

}  // namespace cryptogen::model::jinja
