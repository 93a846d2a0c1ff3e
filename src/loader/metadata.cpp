#include "loader/metadata.h"

#include <fmt/format.h>

#include <algorithm>

#include "cryptogen/error.h"
#include "model/chat/chat_files.h"
#include "model/checkpoint/generation_config.h"
#include "model/checkpoint/model_file.h"
#include "model/family/family.h"
#include "model/hub/cache.h"
#include "protocol/messages.h"

namespace cryptogen::api {
namespace {

// Clients see the name, so it must not show them where the server keeps its files.
std::string name_of(const ModelSource& source) {
  std::error_code ignored;
  if (!std::filesystem::is_directory(source.name, ignored)) return source.name;
  const auto folder =
      (std::filesystem::absolute(source.name, ignored) / "").lexically_normal().parent_path();
  const std::string name = model::id_of_snapshot(folder).value_or(folder.filename());
  return protocol::is_model_name(name) ? name : "model";
}

bool has_markers(model::ChatFormat chat, const model::Tokenizer& tokenizer, size_t vocabulary) {
  chat.limits = {};
  try {
    return std::ranges::max(chat.encode(std::array<ChatMessage, 1>(), tokenizer)) < vocabulary;
  } catch (const InputError&) {
    return true;  // The tokenizer lacks one of the format's bytes, which each chat will say.
  }
}

}  // namespace

std::filesystem::path locate(const ModelSource& source, model::Need need,
                             const Progress& progress) {
  auto options = model::HubOptions::from_environment();
  options.offline = options.offline || source.offline;
  return model::locate(source.name, need, options, progress);
}

ModelMetadata load_metadata(const ModelSource& source, const Progress& progress) {
  const auto folder = locate(source, model::Need::kTokenizer, progress);
  ModelMetadata metadata{.config = model::read_config(folder, source.context),
                         .tokenizer = model::Tokenizer::read(folder),
                         .name = name_of(source)};
  if (metadata.tokenizer.base_size() > metadata.config.shape.vocabulary) {
    model::refuse(folder,
                  fmt::format("the tokenizer has {} tokens but the model only {}; save "
                              "the two together, after resize_token_embeddings",
                              metadata.tokenizer.base_size(), metadata.config.shape.vocabulary));
  }
  metadata.chat =
      model::read_chat_format(folder, metadata.tokenizer, source.chat_template, progress);
  for (const auto& notice :
       {model::window_notice(folder, source.context), model::GenerationConfig(folder).notice()}) {
    if (notice && progress) progress(*notice, 1, 1);
  }
  return metadata;
}

ModelMetadata load_metadata_to_offer(const ModelSource& source, const Progress& progress) {
  ModelMetadata metadata = load_metadata(source, progress);
  const auto refuse_chats = [&](std::string_view cause) {
    metadata.chat = model::ChatFormat::refused(cause);
    if (!progress) return;
    progress(fmt::format(
                 "the model's chat template cannot be offered ({}); --chat-template allows chats",
                 cause),
             1, 1);
  };
  const size_t vocabulary = metadata.config.shape.vocabulary;
  if (metadata.chat.limits.looks_at_replies()) {
    refuse_chats("it has rules of its own for what a reply says");
  } else if (metadata.chat.kind && !has_markers(metadata.chat, metadata.tokenizer, vocabulary)) {
    refuse_chats("the model was saved without its markers");
  }
  metadata.tokenizer = metadata.tokenizer.below(vocabulary);
  return metadata;
}

model::Config read_config(const ModelSource& source) {
  const auto folder =
      locate(ModelSource{.name = source.name, .offline = true}, model::Need::kTokenizer, {});
  return model::read_config(folder, source.context);
}

ModelSource pin_to_cache(ModelSource source) {
  try {
    source.name =
        locate(ModelSource{.name = source.name, .offline = true}, model::Need::kWeights, {});
  } catch (const ModelError&) {  // NOLINT(bugprone-empty-catch): the load will download the rest
  }
  return source;
}

void check_tokens(std::span<const Token> tokens, size_t vocabulary) {
  // The message leaves the token out: it is a secret, and errors end up in logs.
  if (std::ranges::any_of(tokens, [&](Token token) { return token >= vocabulary; })) {
    throw InputError(
        fmt::format("a token lies outside the model's vocabulary of {}; if it is an added token, "
                    "leave it out, or save the model after resize_token_embeddings",
                    vocabulary));
  }
}

}  // namespace cryptogen::api
