#pragma once

#include <optional>

#include "apps/gateway/fields.h"
#include "apps/gateway/ordered_body.h"
#include "cryptogen/grammar.h"

// The fields that give a reply's text a grammar. Each gives none if it asks for plain text.

namespace cryptogen::gateway {

/// `response_format`, as OpenAI or llama.cpp has it.
std::optional<Grammar> read_response_format(Fields& request, OrderedBody& body);

/// The `format` in the `text` of a request for a response.
std::optional<Grammar> read_text_format(Fields& text, OrderedBody& body);

/// vLLM's `structured_outputs`.
std::optional<Grammar> read_structured_outputs(Fields& request, OrderedBody& body);

}  // namespace cryptogen::gateway
