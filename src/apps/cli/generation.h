#pragma once

#include "apps/cli/backend.h"

// What the commands that generate have in common.

namespace cryptogen::cli {

GenerateOptions options_of(const Generate& command);
Needs needs_of(const GenerateOptions& options);

class UnfinishedReply : public Error {
 public:
  using Error::Error;
};

/// Throws UnfinishedReply if the reply has a grammar, and was cut short.
void require_whole(const Generation& generation, const GenerateOptions& options);

/// Says on standard error what a generation cost.
void report_cost(const Generation& generation, Console& console);

}  // namespace cryptogen::cli
