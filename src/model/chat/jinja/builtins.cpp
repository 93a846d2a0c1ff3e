#include "model/chat/jinja/builtins.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <ctime>
#include <ranges>
#include <string>
#include <utility>

namespace cryptogen::model::jinja {
namespace {

// All that Jinja and `transformers` define, since a template may ask whether one is defined.
constexpr std::array<std::string_view, 8> kFunctions{
    "cycler", "dict", "joiner", "lipsum", "namespace", "raise_exception", "range", "strftime_now"};

Text today(const std::string& format) {
  const std::time_t now = std::time(nullptr);
  std::tm local{};
  std::array<char, 256> text{};
  const size_t size =
      std::strftime(text.data(), text.size(), format.c_str(), localtime_r(&now, &local));
  // Python has its own meanings for these three.
  for (const char* code : {"%f", "%z", "%Z"}) {
    if (format.find(code) != std::string::npos) lack(fmt::format("strftime_now with {}", code));
  }
  if (size == 0) lack("strftime_now with this format");
  return Text(std::string_view(text.data(), size));
}

std::vector<Value> split(const Text& text, std::string_view separator, Runtime& runtime) {
  if (separator.empty()) lack("an empty separator");
  if (text.assume_absent(separator, runtime.assumed())) return {text};
  std::vector<Value> parts;
  for (const auto part : std::views::split(text.literal("split or replace"), separator)) {
    runtime.charge(parts.emplace_back(Text(std::string_view(part.begin(), part.end()))));
  }
  return parts;
}

Text join(const std::vector<Value>& parts, const Text& separator, Runtime& runtime) {
  Text text;
  for (const Value& part : parts) {
    runtime.charge(part);
    if (&part != parts.data()) text += separator;
    text += to_text(part);
  }
  return text;
}

Value call_string_method(std::string_view name, const Text& text, const Arguments& arguments,
                         Runtime& runtime) {
  const std::vector<Value>& given = arguments.positional;
  if ((name == "strip" || name == "lstrip" || name == "rstrip") && arguments.are(0)) {
    return text.stripped(name != "rstrip", name != "lstrip", runtime.assumed());
  }
  if ((name == "startswith" || name == "endswith") && arguments.are(1)) {
    const std::string_view part = as_literal(given[0], name);
    if (text.assume_absent(part, runtime.assumed())) return false;
    return name == "startswith" ? text.literal(name).starts_with(part)
                                : text.literal(name).ends_with(part);
  }
  if (name == "split" && arguments.are(1)) {
    return runtime.list(split(text, as_literal(given[0], name), runtime));
  }
  if (name == "replace" && arguments.are(2)) {
    return join(split(text, as_literal(given[0], name), runtime), as<Text>(given[1], name),
                runtime);
  }
  lack(fmt::format("the method {} with these arguments", name));
}

Value range(const std::vector<Value>& bounds, Runtime& runtime) {
  const auto bound = [&](size_t place) { return as<i64>(bounds[place], "range"); };
  const i64 stop = bound(bounds.size() == 1 ? 0 : 1);
  const i64 step = bounds.size() == 3 ? bound(2) : 1;
  if (step == 0) throw Failure("a range has a step of zero");
  std::vector<Value> numbers;
  for (i64 at = bounds.size() == 1 ? 0 : bound(0); step > 0 ? at < stop : at > stop; at += step) {
    runtime.charge(numbers.emplace_back(at));
  }
  return runtime.list(std::move(numbers));
}

}  // namespace

Value apply_filter(std::string_view name, const Value& subject, const Arguments& arguments,
                   Runtime& runtime) {
  const std::vector<Value>& given = arguments.positional;
  if (name == "default" && (arguments.are(1) || arguments.are(2))) {
    const bool replaces_false = given.size() == 2 && is_true(given[1], runtime);
    const bool keeps = replaces_false ? is_true(subject, runtime) : !is<Undefined>(subject);
    return keeps ? subject : given[0];
  }
  if (name == "replace") return call_string_method(name, to_text(subject), arguments, runtime);
  if (name == "join" && (arguments.are(0) || arguments.are(1))) {
    const Text separator = given.empty() ? Text() : to_text(given[0]);
    return join(as<const List*>(subject, name)->items, separator, runtime);
  }
  if (!arguments.are(0)) lack(fmt::format("the filter {} with these arguments", name));
  if (name == "trim") return call_string_method("strip", to_text(subject), arguments, runtime);
  if (name == "string") return to_text(subject);
  if (name == "list") return as<const List*>(subject, name);
  if (name == "first" || name == "last") {
    return element(as<const List*>(subject, name), i64{name == "first" ? 0 : -1});
  }
  if (name == "length") {
    return is<Undefined>(subject) ? i64{0} : i64{std::ssize(as<const List*>(subject, name)->items)};
  }
  lack(fmt::format("the filter {}", name));
}

bool apply_test(std::string_view name, const Value& subject, const Arguments& arguments) {
  if (!arguments.are(0)) lack(fmt::format("the test {} with these arguments", name));
  const bool is_mapping = object_of(subject, Object::kDictionary) != nullptr;
  if (name == "defined") return !is<Undefined>(subject);
  if (name == "undefined") return is<Undefined>(subject);
  if (name == "none") return is<None>(subject);
  if (name == "boolean") return is<bool>(subject);
  if (name == "string") return is<Text>(subject);
  if (name == "mapping") return is_mapping;
  if (name == "true" || name == "false") {
    return is<bool>(subject) && std::get<bool>(subject) == (name == "true");
  }
  if ((name == "iterable" || name == "sequence") && object_of(subject, Object::kLoop) == nullptr) {
    return is_mapping || is<Text>(subject) || is<const List*>(subject) || is<Undefined>(subject);
  }
  lack(fmt::format("the test {}", name));
}

Value call_method(std::string_view name, const Value& subject, const Arguments& arguments,
                  Runtime& runtime) {
  if (is<Text>(subject)) {
    return call_string_method(name, std::get<Text>(subject), arguments, runtime);
  }
  const Object* const dictionary = object_of(subject, Object::kDictionary);
  if (dictionary == nullptr || name != "get" || !(arguments.are(1) || arguments.are(2))) {
    lack(fmt::format("the method {} on {}", name, type_of(subject)));
  }
  const auto found = dictionary->fields.find(as_literal(arguments.positional[0], name));
  if (found != dictionary->fields.end()) return found->second;
  return arguments.are(2) ? arguments.positional[1] : None{};
}

Value call_function(std::string_view name, const Arguments& arguments, Runtime& runtime) {
  const std::vector<Value>& given = arguments.positional;
  if (name == "namespace" && given.empty()) {
    return runtime.object(Object::kNamespace, arguments.named);
  }
  if (name == "range" && !given.empty() && given.size() <= 3 && arguments.named.empty()) {
    return range(given, runtime);
  }
  if (name == "strftime_now" && arguments.are(1)) {
    return today(std::string(as_literal(given[0], name)));
  }
  if (name == "raise_exception" && arguments.are(1)) {
    throw Failure(fmt::format("it raises \"{}\"", as_literal(given[0], name)));
  }
  lack(fmt::format("the function {} with these arguments", name));
}

Value find_global(std::string_view name) {
  if (name == "true" || name == "True") return true;
  if (name == "false" || name == "False") return false;
  if (name == "none" || name == "None") return None{};
  // Jinja gives these to a macro that names them.
  if (name == "varargs" || name == "kwargs" || name == "caller" || name == "self") lack(name);
  const auto* const function = std::ranges::find(kFunctions, name);
  return function == kFunctions.end() ? Value() : Function{*function};
}

}  // namespace cryptogen::model::jinja
