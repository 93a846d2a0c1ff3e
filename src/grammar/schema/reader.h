#pragma once

#include <string_view>
#include <vector>

#include "grammar/rules.h"

namespace cryptogen::grammar {

constexpr size_t kMaxSchemaBytes = size_t{1} << 18;
constexpr size_t kMaxSchemaDepth = 64;  ///< Of the JSON that spells it.
constexpr size_t kMaxRules = 20'000;  ///< A schema inside another takes one, or one for each type.

/// Appends the rules for a JSON Schema (2020-12, or draft 7) to `rules`, and returns its own. All
/// that they allow is valid under the schema. Throws InputError, with the path of the keyword, for
/// anything that constrains and would not be enforced.
RuleId read_schema(std::string_view json, std::vector<Rule>& rules, Budget& budget);

}  // namespace cryptogen::grammar
