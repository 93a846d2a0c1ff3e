#include "grammar/schema/formats.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <map>

#include "base/text/utf8.h"

namespace cryptogen::grammar {
namespace {

constexpr std::array<std::string_view, 3> kAnyString{"binary", "password", "path"};

// RFC 3339, without the year 0 and leap seconds, which Python lacks.
std::string date_pattern() {
  const std::string year = R"(([1-9]\d{3}|0[1-9]\d\d|00[1-9]\d|000[1-9]))";
  const std::string fourth = "(0[48]|[2468][048]|[13579][26])";
  const std::string leap_year = R"((\d\d)" + fourth + "|" + fourth + "00)";
  const std::string day =
      R"(((0[1-9]|1[0-2])-(0[1-9]|1\d|2[0-8])|(0[13-9]|1[0-2])-(29|30)|(0[13578]|1[02])-31))";
  return "(" + year + "-" + day + "|" + leap_year + "-02-29)";
}

std::string time_pattern() {
  const std::string clock = R"(([01]\d|2[0-3]):[0-5]\d)";
  return clock + R"(:[0-5]\d(\.\d{1,6})?(Z|[+-])" + clock + ")";
}

std::string duration_pattern() {
  const std::string time = fmt::format("T({0}H({0}M({0}S)?)?|{0}M({0}S)?|{0}S)", R"(\d{1,4})");
  return fmt::format("P(({0}Y({0}M({0}D)?)?|{0}M({0}D)?|{0}D)({1})?|{1}|{0}W)", R"(\d{1,4})", time);
}

std::string uuid_pattern(std::string_view version, std::string_view variant) {
  return fmt::format("{0}{{8}}-{0}{{4}}-{1}{0}{{3}}-{2}{0}{{3}}-{0}{{12}}", "[0-9a-fA-F]", version,
                     variant);
}

std::map<std::string, std::string> format_patterns() {
  const std::string host = R"(([a-z0-9]+(-[a-z0-9]+)*\.)+[a-z]{2,24})";
  const std::string in_path = R"(([\w.~!$&'()*+,;=:@/?-]|%[0-9a-fA-F]{2}))";
  const std::string octet = R"((25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d))";
  return {
      {"date", date_pattern()},
      {"time", time_pattern()},
      {"date-time", date_pattern() + "T" + time_pattern()},
      {"duration", duration_pattern()},
      {"uuid", uuid_pattern("[0-9a-fA-F]", "[0-9a-fA-F]")},
      {"uuid4", uuid_pattern("4", "[89abAB]")},
      {"email", R"([\w+-]+(\.[\w+-]+)*@)" + host},
      {"uri", fmt::format(R"(https?://{0}(:[1-9]\d{{0,3}})?([/?]{1}*)?(#{1}*)?)", host, in_path)},
      {"ipv4", fmt::format(R"({0}(\.{0}){{3}})", octet)},
  };
}

}  // namespace

std::optional<std::string> pattern_of_format(const Schema& schema) {
  const std::optional<std::string> format = schema.text("format");
  if (!format || std::ranges::count(kAnyString, *format) > 0) return std::nullopt;
  const std::map<std::string, std::string> patterns = format_patterns();
  if (!patterns.contains(*format)) {
    schema.refuse("format", fmt::format("is '{}', which is not supported; give a pattern instead",
                                        text::printable(*format)));
  }
  return patterns.at(*format);
}

}  // namespace cryptogen::grammar
