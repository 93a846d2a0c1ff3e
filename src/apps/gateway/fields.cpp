#include "apps/gateway/fields.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "apps/gateway/reply.h"
#include "base/text/bounded_json.h"
#include "base/text/utf8.h"

namespace cryptogen::gateway {
namespace {

bool is_within(const Value& value, size_t least, size_t most) {
  return value.is_number_unsigned() && value.get<u64>() >= least && value.get<u64>() <= most;
}

// JSON has one type of number, and some callers write every number with a point.
Value as_integer_if_whole(Value value) {
  constexpr double kLargestExact = 0x1p53;
  if (!value.is_number_float()) return value;
  const double number = value;
  if (number != std::trunc(number) || std::abs(number) > kLargestExact) return value;
  return number < 0 ? Value(static_cast<i64>(number)) : Value(static_cast<u64>(number));
}

Value without_null_members(Value value) {
  if (value.is_object()) {
    std::erase_if(value.get_ref<Value::object_t&>(),
                  [](const auto& member) { return member.second.is_null(); });
  }
  return value;
}

}  // namespace

void wrong(const std::string& name, std::string_view expected) {
  throw BadRequest(fmt::format("'{}' must be {}", name, expected), name);
}

void unsupported(const std::string& name) {
  throw BadRequest(fmt::format("'{}' is not supported", text::printable(name)), name,
                   "unsupported_parameter");
}

// The library would find 2^64 - 1 equal to -1.
bool is_minus_one(const Value& value) { return !value.is_number_unsigned() && value == -1; }

bool is_token(const Value& value, const ModelInfo& model) {
  return is_within(value, 0, model.shape().vocabulary - 1);
}

bool is_token_list(const Value& value, const ModelInfo& model) {
  return value.is_array() &&
         std::ranges::all_of(value, [&](const Value& id) { return is_token(id, model); });
}

Fields Fields::parse(std::string_view body) {
  Value object;
  try {
    object = text::parse_bounded(body);
  } catch (const InputError& error) {
    throw InputError(fmt::format("the body is {}", error.what()));
  }
  if (!object.is_object()) throw InputError("the body is not a JSON object");
  return {std::move(object), ""};
}

Fields::Fields(Value object, std::string name)
    : object_(std::move(object)), prefix_(std::move(name)) {
  if (!object_.is_object()) wrong(prefix_, "a JSON object");
  if (!prefix_.empty()) prefix_ += '.';
}

Value Fields::take(const std::string& key) {
  Value value = std::move(object_[key]);
  object_.erase(key);
  return as_integer_if_whole(std::move(value));
}

bool Fields::flag(const std::string& key, bool otherwise) {
  const Value value = take(key);
  if (value.is_null()) return otherwise;
  if (!value.is_boolean()) wrong(name_of(key), "true or false");
  return value;
}

std::string Fields::text(const std::string& key) {
  const Value value = take(key);
  if (!value.is_string()) wrong(name_of(key), "a string");
  return value;
}

std::optional<double> Fields::real(const std::string& key, double least, double most) {
  const Value value = take(key);
  if (value.is_null()) return std::nullopt;
  if (!value.is_number() || value.get<double>() < least || value.get<double>() > most) {
    wrong(name_of(key), fmt::format("a number from {} to {}", least, most));
  }
  return value.get<double>();
}

std::optional<size_t> Fields::count(const std::string& key, size_t least, size_t most) {
  const Value value = take(key);
  if (value.is_null()) return std::nullopt;
  if (!is_within(value, least, most)) {
    wrong(name_of(key), fmt::format("a whole number from {} to {}", least, most));
  }
  return value.get<size_t>();
}

std::optional<size_t> Fields::limit(const std::string& key, size_t least, size_t most,
                                    size_t unlimited) {
  const Value value = take(key);
  if (value.is_null()) return std::nullopt;
  if (is_within(value, least, most)) return value.get<size_t>();
  if (is_minus_one(value)) return unlimited;
  wrong(name_of(key), fmt::format("a whole number from {} to {}, or -1 for no limit", least, most));
}

void Fields::allow(const std::string& key, const std::vector<Value>& harmless) {
  const Value value = without_null_members(take(key));
  if (!value.is_null() && std::ranges::count(harmless, value) == 0) unsupported(name_of(key));
}

void Fields::ignore(const std::vector<std::string>& keys) {
  for (const std::string& key : keys) object_.erase(key);
}

std::string Fields::either(const std::string& key, const std::string& synonym) const {
  if (has(key) && has(synonym)) wrong(name_of(synonym), fmt::format("left out beside '{}'", key));
  return has(synonym) ? synonym : key;
}

void Fields::finish() const {
  for (const auto& [key, value] : object_.items()) {
    if (!value.is_null() && value != Value::array()) unsupported(name_of(key));
  }
}

bool Fields::has(const std::string& key) const {
  return object_.contains(key) && !object_.at(key).is_null();
}

}  // namespace cryptogen::gateway
