#pragma once

#include <deque>
#include <mutex>
#include <span>
#include <string_view>

#include "base/integers.h"
#include "cryptogen/chat.h"

namespace cryptogen::gateway {

/// The conversations that are in the cache, with their replies' own tokens. Callers send a reply
/// back as text, and tokenizing that may give others. Threads may share it.
///
/// It holds no more than the cache does, since a count of tokens would show a caller that a
/// conversation had taken place.
class OwnReplies {
 public:
  explicit OwnReplies(size_t texts) : texts_(texts) {}

  /// A text takes the place of the conversation that it continues, or else of the oldest. It has no
  /// messages if it is no conversation.
  void remember(std::string label, std::vector<ChatMessage> messages);

  /// Gives `messages` their own tokens, as far as they are a conversation under that label.
  void restore(std::string_view label, std::span<ChatMessage> messages) const;

 private:
  struct Conversation {
    std::string label;
    std::vector<ChatMessage> messages;

    size_t shared_with(std::string_view other_label, std::span<const ChatMessage> others) const;
  };

  size_t texts_;
  mutable std::mutex mutex_;
  std::deque<Conversation> known_;  // the newest first
};

}  // namespace cryptogen::gateway
