#pragma once

#include "apps/cli/backend.h"

// What the commands that generate have in common.

namespace cryptogen::cli {

GenerateOptions options_of(const Generate& command, Console& console);
Needs needs_of(const GenerateOptions& options);

/// Says on standard error what a generation cost.
void report_cost(const Generation& generation, Console& console);

}  // namespace cryptogen::cli
