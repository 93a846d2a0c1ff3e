#pragma once

#include <string>
#include <string_view>

#include "apps/gateway/reply.h"
#include "cryptogen/model.h"

// The tokenizer's routes, which never reach the server. They are llama.cpp's, and also take vLLM's
// names, which lm-evaluation-harness uses. Each throws InputError for a bad body.

namespace cryptogen::gateway {

/// Returns JSON as text.
std::string tokenize(std::string_view body, const ModelInfo& model);

Json detokenize(std::string_view body, const ModelInfo& model);

/// The start and end tokens, as text. One whose text does not read back as it is left out.
Json tokenizer_info(const ModelInfo& model);

}  // namespace cryptogen::gateway
