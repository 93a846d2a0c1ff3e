#include "api/facts.h"

#include <fmt/core.h>

#include <algorithm>

#include "api/memory.h"
#include "cryptogen/error.h"
#include "files/hub.h"
#include "files/safetensors.h"

namespace cryptogen::api {
namespace {

std::filesystem::path locate(const ModelSource& source, files::Need need,
                             const Progress& progress) {
  auto options = files::HubOptions::from_environment();
  options.offline = options.offline || source.offline;
  return files::locate(source.name, need, options, progress);
}

}  // namespace

Facts load_facts(const ModelSource& source, const Progress& progress) {
  const auto folder = locate(source, files::Need::kTokenizer, progress);
  Facts facts{.config = files::read_config(folder), .tokenizer = files::Tokenizer::read(folder)};
  if (facts.tokenizer.size() > facts.config.shape.vocabulary) {
    files::refuse(folder, fmt::format("the tokenizer has {} tokens but the model only {}; save "
                                      "the two together, after resize_token_embeddings",
                                      facts.tokenizer.size(), facts.config.shape.vocabulary));
  }
  return facts;
}

files::Shape read_shape(const ModelSource& source) {
  const auto folder =
      locate(ModelSource{.name = source.name, .offline = true}, files::Need::kTokenizer, {});
  return files::read_config(folder).shape;
}

files::Weights load_weights(const ModelSource& source, u64 memory, const Progress& progress) {
  if (const auto available = available_memory(); available && *available < memory) {
    throw ModelError(
        fmt::format("the model needs {} of memory and {} is available; free some, or choose a "
                    "smaller model",
                    format_bytes(memory), format_bytes(*available)));
  }
  const auto folder = locate(source, files::Need::kEverything, progress);

  // A file that is missing or cut off is refused before its load is announced.
  const files::Checkpoint headers(folder);
  const auto stage = fmt::format("loading the model (needs {} of memory)", format_bytes(memory));
  if (progress) progress(stage, 0, 1);
  files::Weights weights = files::read_weights(folder);
  if (progress) progress(stage, 1, 1);
  return weights;
}

void require_same_model(const Facts& now, const Facts& before) {
  if (now.config != before.config || now.tokenizer.serialize() != before.tokenizer.serialize()) {
    throw ProtocolError("the server came back with another model");
  }
}

void check_tokens(std::span<const Token> tokens, size_t vocabulary) {
  // The message leaves the token out: it is a secret, and errors end up in logs.
  if (std::ranges::any_of(tokens, [&](Token token) { return token >= vocabulary; })) {
    throw InputError(fmt::format("a token lies outside the model's vocabulary of {}", vocabulary));
  }
}

}  // namespace cryptogen::api
