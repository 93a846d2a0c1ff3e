#pragma once

#include <span>

#include "cryptogen/model.h"
#include "model/architecture/config.h"
#include "model/chat/chat_format.h"
#include "model/hub/hub.h"
#include "model/tokenizer/tokenizer.h"

namespace cryptogen::api {

/// What both parties know about a model. Only added tokens may lie outside the vocabulary.
struct ModelMetadata {
  model::Config config;
  model::Tokenizer tokenizer;
  std::string name;
  model::ChatFormat chat{};
};

/// The model's folder, once what is needed has been fetched.
std::filesystem::path locate(const ModelSource& source, model::Need need, const Progress& progress);

/// Fetches and reads all of a model but its weights.
ModelMetadata load_metadata(const ModelSource& source, const Progress& progress);

/// The same for a server, less what a client would refuse in an offer: added tokens that the model
/// lacks, and a chat format that needs those or has rules for replies. That costs a line.
ModelMetadata load_metadata_to_offer(const ModelSource& source, const Progress& progress);

/// The configuration alone, of a model whose metadata has been fetched.
model::Config read_config(const ModelSource& source);

/// For a second load in one run: if the weights are cached too, the source names their folder, so
/// that the hub is not asked again about what it left unanswered.
ModelSource pin_to_cache(ModelSource source);

/// Throws InputError if a token lies outside the vocabulary.
void check_tokens(std::span<const Token> tokens, size_t vocabulary);

}  // namespace cryptogen::api
