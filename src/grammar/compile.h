#pragma once

#include <span>
#include <string>
#include <string_view>

#include "cryptogen/grammar.h"
#include "grammar/rules.h"

// The rules for each kind of Grammar; see there. Each throws InputError.

namespace cryptogen::grammar {

Rules compile_schema(std::string_view json);
Rules compile_choices(std::span<const std::string> choices);
Rules compile_pattern(std::string_view pattern);

/// A call of one of the tools, or else any text of `otherwise`, unless that is null.
Rules compile_calls(std::span<const Tool> tools, const Rules* otherwise);

/// Any text that does not start as a call does.
Rules compile_text_without_call();

}  // namespace cryptogen::grammar
