#include "apps/gateway/own_replies.h"

#include <algorithm>
#include <utility>

namespace cryptogen::gateway {

size_t OwnReplies::Conversation::shared_with(std::string_view other_label,
                                             std::span<const ChatMessage> others) const {
  if (other_label != label) return 0;
  const auto same = [](const ChatMessage& a, const ChatMessage& b) {
    return a.role == b.role && a.content == b.content;
  };
  return static_cast<size_t>(std::ranges::mismatch(messages, others, same).in1 - messages.begin());
}

void OwnReplies::remember(std::string label, std::vector<ChatMessage> messages) {
  const std::scoped_lock lock(mutex_);
  const auto continued = std::ranges::find_if(known_, [&](const Conversation& each) {
    return !each.messages.empty() && each.shared_with(label, messages) == each.messages.size();
  });
  if (continued != known_.end()) known_.erase(continued);
  known_.push_front({std::move(label), std::move(messages)});
  if (known_.size() > texts_) known_.pop_back();
}

void OwnReplies::restore(std::string_view label, std::span<ChatMessage> messages) const {
  const std::scoped_lock lock(mutex_);
  const auto shared = [&](const Conversation& each) { return each.shared_with(label, messages); };
  const auto best = std::ranges::max_element(known_, {}, shared);
  if (best == known_.end()) return;
  for (size_t i = shared(*best); i-- > 0;) messages[i].tokens = best->messages[i].tokens;
}

}  // namespace cryptogen::gateway
