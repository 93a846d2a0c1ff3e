#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "cryptogen/chat.h"
#include "cryptogen/progress.h"

namespace cryptogen {

namespace api {
struct ModelMetadata;
class Session;
}  // namespace api

struct GenerateOptions;
struct Generation;

/// An index into a model's vocabulary.
using Token = std::uint32_t;

/// Where a model's files are, and how to take them.
struct ModelSource {
  /// A folder, or a Hugging Face id. What the cache lacks is downloaded into it.
  std::string name = "openai-community/gpt2";
  /// Never use the network. `HF_HUB_OFFLINE=1` has the same effect.
  bool offline = false;

  /// The most tokens in a text. Zero is the model's context, but at most 2,048 for a Llama.
  std::size_t context = 0;

  /// Overrides the model's own.
  std::optional<ChatTemplate> chat_template{};
};

struct ModelShape {
  std::size_t vocabulary = 0;
  std::size_t context = 0;  ///< How many tokens the model can read.
  std::size_t width = 0;
  std::size_t heads = 0;
  std::size_t blocks = 0;
  std::size_t inner = 0;  ///< The width inside the MLP.
};

/// What both parties know about a model: its name, its shape, its tokenizer and its chat format.
/// Immutable: cheap to copy, and safe to share between threads.
class ModelInfo {
 public:
  /// Neither reads nor downloads the weights. Throws ModelError, or ConnectionError for the hub.
  static ModelInfo load(const ModelSource& source, const Progress& progress = {});

  /// The server's alias for the model, or else its Hugging Face id or its folder's last part.
  /// Printable UTF-8, of 1 to 256 bytes.
  const std::string& name() const;

  ModelShape shape() const;

  /// The token that an empty prompt stands for, if there is one.
  std::optional<Token> start_token() const;

  /// The tokens that end a text.
  std::vector<Token> end_tokens() const;

  /// Takes any bytes, and adds no token of its own.
  std::vector<Token> tokenize(std::string_view text) const;

  /// The same after the start token, if the tokenizer puts one before a text, as Llama 3's does.
  /// Throws InputError if the tokenizer puts a token after a text, or one that it lacks before it.
  std::vector<Token> tokenize_prompt(std::string_view text) const;

  /// The tokens' bytes, end to end, which need not be whole UTF-8 characters. Throws InputError if
  /// a token lies outside the vocabulary.
  std::string detokenize(std::span<const Token> tokens) const;

  /// Whether a generated token's bytes go into `Generation::text`. An end token's do only if the
  /// options go on past it, and no other special token's do.
  bool has_text(Token token, const GenerateOptions& options) const;

  /// None if the model has a template that we cannot show to be ChatML or Llama 3's.
  std::optional<ChatTemplate> chat_template() const;

  /// A prompt that ends where the assistant's next reply begins. A message's content stays text:
  /// no special token is read in it. Throws InputError if there is no `chat_template`, or if the
  /// model's template has a rule for this conversation that we cannot follow.
  std::vector<Token> format_chat(std::span<const ChatMessage> messages) const;

  /// The same, but the last message is the start of the reply, and the prompt ends inside it, as
  /// with `continue_final_message` in `transformers`. The generated text follows that message's
  /// content as it stands, without `chat_reply`. Throws InputError unless it is the assistant's.
  std::vector<Token> format_continued_chat(std::span<const ChatMessage> messages) const;

  /// What ends a reply besides the end tokens, for `GenerateOptions::stop_strings`.
  std::vector<std::string> chat_stop_strings() const;

  /// What was generated after such a prompt, as the conversation's next message.
  ChatMessage chat_reply(const Generation& generation) const;

  /// Throws the InputError with which `Client::generate` would refuse this prompt.
  void check_prompt(std::span<const Token> prompt) const;

  /// The same for a whole request, except that it cannot know whether logits are revealed.
  void check_request(std::span<const Token> prompt, const GenerateOptions& options) const;

  /// Whether the configurations, tokenizers and kinds of chat template are equal. The weights may
  /// still differ.
  bool operator==(const ModelInfo& other) const;

 private:
  friend class api::Session;

  explicit ModelInfo(api::ModelMetadata metadata);

  std::shared_ptr<const api::ModelMetadata> metadata_;
};

}  // namespace cryptogen
