#pragma once

#include <span>

#include "cryptogen/model.h"
#include "files/tokenizer.h"
#include "files/weights.h"

namespace cryptogen::api {

/// What both parties know about a model. Every id of the tokenizer lies within the vocabulary.
struct Facts {
  files::Config config;
  files::Tokenizer tokenizer;
};

/// Fetches and reads all of a model but its weights.
Facts load_facts(const ModelSource& source, const Progress& progress);

/// The shape alone, of a model whose facts have been fetched.
files::Shape read_shape(const ModelSource& source);

/// Fetches and reads the weights, for an engine that needs `memory` bytes in all. Throws ModelError
/// before the download if the machine does not have them.
files::Weights load_weights(const ModelSource& source, u64 memory, const Progress& progress);

/// Throws ProtocolError unless a server that has come back offers what it did before.
void require_same_model(const Facts& now, const Facts& before);

/// Throws InputError if a token lies outside the vocabulary.
void check_tokens(std::span<const Token> tokens, size_t vocabulary);

}  // namespace cryptogen::api
