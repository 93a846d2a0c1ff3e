#include "cryptogen/model.h"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "cryptogen/error.h"
#include "cryptogen/generation.h"
#include "loader/metadata.h"

namespace cryptogen {

ModelInfo::ModelInfo(api::ModelMetadata metadata)
    : metadata_(std::make_shared<api::ModelMetadata>(std::move(metadata))) {}

ModelInfo ModelInfo::load(const ModelSource& source, const Progress& progress) {
  return ModelInfo(api::load_metadata(source, progress));
}

const std::string& ModelInfo::name() const { return metadata_->name; }

ModelShape ModelInfo::shape() const {
  const model::Shape& shape = metadata_->config.shape;
  return {.vocabulary = shape.vocabulary,
          .context = shape.context,
          .width = shape.width,
          .heads = shape.heads,
          .blocks = shape.blocks,
          .inner = shape.inner};
}

std::optional<Token> ModelInfo::start_token() const { return metadata_->config.start; }

std::vector<Token> ModelInfo::end_tokens() const { return metadata_->config.end_tokens; }

std::vector<Token> ModelInfo::tokenize(std::string_view text) const {
  return metadata_->tokenizer.encode(text);
}

std::vector<Token> ModelInfo::tokenize_prompt(std::string_view text) const {
  return metadata_->tokenizer.encode_prompt(text);
}

std::string ModelInfo::detokenize(std::span<const Token> tokens) const {
  api::check_tokens(tokens, metadata_->config.shape.vocabulary);
  std::string bytes;
  for (const Token token : tokens) bytes += metadata_->tokenizer.bytes_of(token);
  return bytes;
}

std::optional<ChatTemplate> ModelInfo::chat_template() const { return metadata_->chat.kind; }

std::vector<Token> ModelInfo::format_chat(std::span<const ChatMessage> messages) const {
  return metadata_->chat.encode(messages, metadata_->tokenizer);
}

std::vector<Token> ModelInfo::format_continued_chat(std::span<const ChatMessage> messages) const {
  return metadata_->chat.encode(messages, metadata_->tokenizer, model::Reply::kContinued);
}

std::vector<std::string> ModelInfo::chat_stop_strings() const {
  std::vector<std::string> stops = metadata_->chat.stop_strings();
  std::erase_if(stops, [this](const std::string& stop) {
    const auto token = metadata_->tokenizer.find_added(stop);
    return token && metadata_->config.is_end(*token);
  });
  return stops;
}

ChatMessage ModelInfo::chat_reply(const Generation& generation) const {
  ChatMessage reply{.role = ChatRole::kAssistant, .content = generation.text};
  // The space after "Assistant:" belongs to the format.
  if (chat_template() == ChatTemplate::kPlain && reply.content.starts_with(' ')) {
    reply.content.erase(0, 1);
  }

  // The text lacks an end token, and a stop string may have cut into another.
  std::string_view rest = generation.text;
  for (const Token token : generation.tokens) {
    const std::string_view bytes = metadata_->tokenizer.bytes_of(token);
    if (bytes.empty() || !rest.starts_with(bytes)) break;
    rest.remove_prefix(bytes.size());
    reply.tokens.push_back(token);
  }
  std::ranges::copy(metadata_->tokenizer.encode_text(rest), std::back_inserter(reply.tokens));

  // A model can be steered to write a marker, which must not end up inside a message as one.
  const auto is_added = [&tokenizer = metadata_->tokenizer](Token token) {
    return tokenizer.find_added(tokenizer.bytes_of(token)) == token;
  };
  if (std::ranges::any_of(reply.tokens, is_added)) reply.tokens.clear();
  return reply;
}

bool ModelInfo::operator==(const ModelInfo& other) const {
  return metadata_->config == other.metadata_->config && chat_template() == other.chat_template() &&
         metadata_->tokenizer.serialize() == other.metadata_->tokenizer.serialize();
}

void ModelInfo::check_prompt(std::span<const Token> prompt) const {
  const model::Config& config = metadata_->config;
  if (prompt.empty() && !config.start) {
    throw InputError("the model has no end-of-text token to start from; give a prompt");
  }
  if (prompt.size() > config.shape.context) {
    throw InputError(
        fmt::format("the prompt has {} tokens and the model's context holds {}; shorten it",
                    prompt.size(), config.shape.context));
  }
  api::check_tokens(prompt, config.shape.vocabulary);
}

}  // namespace cryptogen
