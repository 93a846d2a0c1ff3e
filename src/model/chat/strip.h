#pragma once

#include <string_view>

// Python's `str.strip`, which templates trim with. It takes U+001C to U+001F for white space too.

namespace cryptogen::model {

std::string_view lstrip(std::string_view text);
std::string_view rstrip(std::string_view text);

inline std::string_view strip(std::string_view text) { return rstrip(lstrip(text)); }

}  // namespace cryptogen::model
