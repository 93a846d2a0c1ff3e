#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace cryptogen {

/// How a conversation is laid out for a model.
enum class ChatTemplate {
  kPlain,   ///< "User: ..." and "Assistant: ...", for a model that has no template.
  kChatMl,  ///< `<|im_start|>` and `<|im_end|>`, as in SmolLM2.
  kLlama3,  ///< `<|start_header_id|>` and `<|eot_id|>`.
};

enum class ChatRole { kSystem, kUser, kAssistant };

struct ChatMessage {
  ChatRole role = ChatRole::kUser;
  std::string content{};

  /// A reply's own tokens, which then stand for its content. Tokenizing its text again may give
  /// others, and the cache could then not be reused. `ModelInfo::chat_reply` sets them. They are
  /// not used if the format trims that content.
  std::vector<std::uint32_t> tokens{};
};

}  // namespace cryptogen
