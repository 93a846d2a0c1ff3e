#pragma once

#include <nlohmann/json_fwd.hpp>
#include <string_view>

#include "base/integers.h"

namespace cryptogen::text {

/// A parsed value can take fifty times the bytes that spell it, and copying or printing one
/// recurses, so a limit on bytes is not enough.
struct JsonLimits {
  size_t depth = 64;  ///< of lists and objects inside each other
  size_t values = size_t{1} << 22;
};

constexpr size_t kMaxOrderedMembers = 2048;

/// Parses untrusted JSON, building nothing unless it is valid and within `limits`. Otherwise throws
/// an InputError that names the fault and quotes none of the text.
nlohmann::json parse_bounded(std::string_view text, const JsonLimits& limits = {});

/// The same, but objects keep the order of their members. Finding one then takes linear time, so an
/// object may have at most kMaxOrderedMembers.
nlohmann::ordered_json parse_in_order(std::string_view text, const JsonLimits& limits = {});

}  // namespace cryptogen::text
