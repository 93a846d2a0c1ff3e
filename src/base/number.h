#pragma once

#include <charconv>
#include <optional>
#include <string_view>

namespace cryptogen {

/// The decimal number that is the whole of `text`, if it is one and fits.
template <class T>
std::optional<T> parse_number(std::string_view text) {
  T number{};
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error != std::errc{} || end != text.data() + text.size()) return std::nullopt;
  return number;
}

}  // namespace cryptogen
