#include "model/chat/strip.h"

#include <algorithm>
#include <string>

#include "base/text/spaces.h"

namespace cryptogen::model {
namespace {

std::string with_separators_as_spaces(std::string_view text) {
  std::string copy(text);
  std::ranges::replace_if(
      copy, [](char letter) { return letter >= '\x1c' && letter <= '\x1f'; }, ' ');
  return copy;
}

}  // namespace

std::string_view lstrip(std::string_view text) {
  const size_t kept = text::without_leading_space(with_separators_as_spaces(text)).size();
  return text.substr(text.size() - kept);
}

std::string_view rstrip(std::string_view text) {
  return text.substr(0, text::without_trailing_space(with_separators_as_spaces(text)).size());
}

}  // namespace cryptogen::model
