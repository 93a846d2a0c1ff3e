#pragma once

#include <optional>

#include "client/stop_strings.h"
#include "cryptogen/generation.h"
#include "grammar/guide.h"

// What `GenerateOptions::grammar` means for a model.

namespace cryptogen::api {

/// Throws InputError if the model cannot write the grammar's literals, or another option could
/// break it.
void check_grammar(const ModelInfo& model, const GenerateOptions& options);

/// None without a grammar.
std::optional<grammar::Guide> guide_for(const ModelInfo& model, const GenerateOptions& options);

/// Stop strings cut only free text. One within a tool's call would show which member of a closed
/// set it had met, by ending the steps early.
StopStrings stops_for(const GenerateOptions& options);

}  // namespace cryptogen::api
