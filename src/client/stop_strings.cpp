#include "client/stop_strings.h"

#include <algorithm>
#include <utility>

#include "base/text/utf8.h"
#include "cryptogen/error.h"

namespace cryptogen::api {

void check_stop_strings(std::span<const std::string> strings) {
  for (const std::string& string : strings) {
    if (string.empty() || text::valid_utf8_prefix(string) < string.size()) {
      throw InputError("a stop string must be UTF-8 text, and not empty");
    }
  }
}

std::string StopStrings::push(std::string_view text) {
  held_ += text;
  if (held_.size() < exemption_.size() && exemption_.starts_with(held_)) return "";
  if (!exemption_.empty() && held_.starts_with(exemption_)) strings_ = {};
  exemption_ = {};

  size_t end = std::string::npos;
  for (const std::string& string : strings_) end = std::min(end, held_.find(string));
  if (end != std::string::npos) {
    found_ = true;
    return std::exchange(held_, {}).substr(0, end);
  }

  const auto starts_one = [&](size_t at) {
    return std::ranges::any_of(strings_, [&](const std::string& string) {
      return string.starts_with(std::string_view(held_).substr(at));
    });
  };
  for (end = 0; end < held_.size() && !starts_one(end);) ++end;
  std::string sure = held_.substr(0, end);
  held_.erase(0, end);
  return sure;
}

bool StopStrings::mention(std::string_view text) const {
  return std::ranges::any_of(
      strings_, [&](const std::string& stop) { return stop.find(text) != std::string::npos; });
}

std::string StopStrings::finish() {
  const std::string sure = std::exchange(exemption_, {}).empty() ? "" : push("");
  return sure + std::exchange(held_, {});
}

}  // namespace cryptogen::api
