#pragma once

#include <optional>
#include <span>
#include <string>

#include "cryptogen/generation.h"
#include "grammar/guide.h"

// What `GenerateOptions::grammar` means for a model.

namespace cryptogen::api {

/// Throws InputError if the model cannot write the grammar's literals, or another option could
/// break it.
void check_grammar(const ModelInfo& model, const GenerateOptions& options);

/// None without a grammar.
std::optional<grammar::Guide> guide_for(const ModelInfo& model, const GenerateOptions& options);

/// The stop strings that may cut the reply's text: none, if a grammar says where that ends.
std::span<const std::string> stops_in_text(const GenerateOptions& options);

}  // namespace cryptogen::api
