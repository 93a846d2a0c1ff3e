#pragma once

#include <string>
#include <vector>

#include "apps/gateway/fields.h"
#include "apps/gateway/ordered_body.h"
#include "cryptogen/grammar.h"

// A request's `tools` and `tool_choice`.

namespace cryptogen::gateway {

/// Where a function's name and parameters are: under `function` in a chat, or beside its `type` in
/// a request for a response.
enum class ToolLayout { kNested, kFlat };

enum class ToolChoice {
  kNone,
  kDeclined,  ///< Some were offered for `auto`, which is not enabled.
  kAuto,
  kRequired,
  kNamed,
};

struct Tools {
  ToolChoice choice = ToolChoice::kNone;
  std::vector<Tool> callable{};
  std::string description{};  ///< Of those, for the system message.

  bool may_call() const { return !callable.empty(); }
};

/// Reads only the tools that may be called, so an odd one that is merely offered does no harm.
Tools read_tools(Fields& request, OrderedBody& body, ToolLayout layout, bool enables_auto);

/// The reply's grammar, where `format` is that of its text.
std::optional<Grammar> grammar_with(const Tools& tools, const std::optional<Grammar>& format);

/// Adds the tools' description to the system message, or makes one of it.
void show_tools(const Tools& tools, std::vector<ChatMessage>& messages);

}  // namespace cryptogen::gateway
