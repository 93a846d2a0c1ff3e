#pragma once

#include <optional>
#include <string>
#include <string_view>

// Calls of tools and their results, as text that a model reads and writes.

namespace cryptogen::gateway {

struct Call {
  std::string name;
  std::string arguments{};  ///< JSON, unless it was cut short or a caller sent other text back.
  bool is_whole = true;
};

/// As Grammar::tool_call has a model write it.
std::string text_of_call(const Call& call);

std::string text_of_result(std::string_view result);

/// Whether a text starts with Grammar::kCallMarker, or is the start of that.
bool may_be_call(std::string_view text);

/// The call that such a text holds so far, once its name is known. More text only adds to the
/// arguments.
std::optional<Call> read_call(std::string_view text);

}  // namespace cryptogen::gateway
