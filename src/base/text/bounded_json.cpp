#include "base/text/bounded_json.h"

#include <fmt/format.h>

#include <algorithm>
#include <nlohmann/json.hpp>
#include <string>
#include <vector>

#include "cryptogen/error.h"

namespace cryptogen::text {
namespace {

constexpr std::string_view kBlanks = " \t\r\n";

// Names the slips that are usual in JSON written by hand. `text` ends with the offending byte.
std::string_view name_slip(std::string_view text) {
  const char last = text.back();
  if (last == '`') return ": remove the code fence";
  if (last == '/' || last == '#') return ": JSON has no comments";
  if (last == '\'') return ": JSON's strings take double quotes";
  text.remove_suffix(1);
  const bool after_comma = text.substr(0, text.find_last_not_of(kBlanks) + 1).ends_with(',');
  return after_comma && (last == ']' || last == '}') ? ": remove the comma after the last item"
                                                     : "";
}

// `byte` counts from one.
std::string describe_fault(std::string_view text, size_t byte) {
  if (text.find_first_not_of(kBlanks) == std::string_view::npos) return "empty, so not valid JSON";
  if (byte > text.size()) return "cut off: the JSON ends too early";
  const auto line = std::ranges::count(text.substr(0, byte - 1), '\n') + 1;
  return fmt::format("not valid JSON at byte {}{}{}", byte,
                     line > 1 ? fmt::format(" (line {})", line) : "",
                     name_slip(text.substr(0, byte)));
}

// Throws at the first fault. The parser's simpler callback would do, but with it a list of objects
// takes quadratic time.
class LimitChecker final : public nlohmann::json::json_sax_t {
 public:
  LimitChecker(const JsonLimits& limits, size_t most_members, std::string_view text)
      : limits_(limits), most_members_(most_members), text_(text) {}

  bool null() override { return count(); }
  bool boolean(bool /*value*/) override { return count(); }
  bool number_integer(number_integer_t /*value*/) override { return count(); }
  bool number_unsigned(number_unsigned_t /*value*/) override { return count(); }
  bool number_float(number_float_t /*value*/, const string_t& /*text*/) override { return count(); }
  bool string(string_t& /*value*/) override { return count(); }
  bool binary(binary_t& /*value*/) override { return count(); }

  bool key(string_t& /*name*/) override {
    if (++members_.back() > most_members_) {
      throw InputError(fmt::format("JSON with an object of more than {} members", most_members_));
    }
    return true;
  }

  bool start_object(size_t /*size*/) override { return enter(); }
  bool start_array(size_t /*size*/) override { return enter(); }
  bool end_object() override { return leave(); }
  bool end_array() override { return leave(); }

  bool parse_error(size_t byte, const std::string& /*token*/,
                   const nlohmann::json::exception& error) override {
    if (dynamic_cast<const nlohmann::json::out_of_range*>(&error) != nullptr) {
      throw InputError("JSON with a number out of range");
    }
    throw InputError(describe_fault(text_, byte));
  }

 private:
  bool count() {
    if (++values_ > limits_.values) {
      throw InputError(fmt::format("JSON with too many values: more than {}", limits_.values));
    }
    return true;
  }

  bool enter() {
    members_.push_back(0);
    if (members_.size() > limits_.depth) {
      throw InputError(fmt::format("JSON nested too deeply: more than {} deep", limits_.depth));
    }
    return count();
  }

  bool leave() {
    members_.pop_back();
    return true;
  }

  JsonLimits limits_;
  size_t most_members_;
  std::string_view text_;
  std::vector<size_t> members_;  // So far, of each list and object that is open.
  size_t values_ = 0;
};

}  // namespace

nlohmann::json parse_bounded(std::string_view text, const JsonLimits& limits) {
  LimitChecker checker(limits, text.size(), text);
  nlohmann::json::sax_parse(text, &checker);
  return nlohmann::json::parse(text);
}

nlohmann::ordered_json parse_in_order(std::string_view text, const JsonLimits& limits) {
  LimitChecker checker(limits, kMaxOrderedMembers, text);
  nlohmann::json::sax_parse(text, &checker);
  return nlohmann::ordered_json::parse(text);
}

}  // namespace cryptogen::text
