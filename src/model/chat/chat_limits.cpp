#include "model/chat/chat_limits.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <bit>

#include "base/text/utf8.h"
#include "cryptogen/error.h"
#include "model/chat/strip.h"

namespace cryptogen::model {
namespace {

// By the bit of each Departure.
constexpr std::array<std::string_view, 8> kDepartureNames{
    "a system message",
    "a reply that is continued",
    "two messages in a row of one role",
    "a system message that is not the first message",
    "a conversation that ends with the assistant's message",
    "an assistant's message before any of the user's",
    "a conversation that ends with a system message",
    "a conversation without messages"};

[[noreturn]] void refuse_conversation(std::string_view what) {
  throw InputError(
      fmt::format("the model's chat template has a rule of its own for {}, which CryptoGen cannot "
                  "follow; change the conversation, or give its server --chat-template",
                  what));
}

}  // namespace

std::string_view name_of(ChatRole role) {
  if (role == ChatRole::kSystem) return "system";
  return role == ChatRole::kUser ? "user" : "assistant";
}

u32 departures_of(std::span<const ChatMessage> messages, Reply reply) {
  if (messages.empty()) return kNoMessages;
  u32 found = 0;
  bool has_user = false;
  for (size_t i = 0; i < messages.size(); ++i) {
    const ChatRole role = messages[i].role;
    if (role == ChatRole::kSystem) found |= i == 0 ? kFirstSystem : kLateSystem;
    if (role == ChatRole::kAssistant && !has_user) found |= kReplyFirst;
    if (i > 0 && role == messages[i - 1].role) found |= kRepeatedRole;
    has_user = has_user || role == ChatRole::kUser;
  }
  if (messages.back().role == ChatRole::kSystem) found |= kSystemLast;
  if (messages.back().role == ChatRole::kAssistant) {
    found |= reply == Reply::kContinued ? kContinuedReply : kReplyLast;
  }
  return found;
}

void ChatLimits::check(std::span<const ChatMessage> messages, Reply reply) const {
  if (const u32 passed = departures & departures_of(messages, reply); passed != 0) {
    refuse_conversation(kDepartureNames.at(static_cast<size_t>(std::countr_zero(passed))));
  }
  for (const ChatMessage& message : messages) {
    for (const auto& [role, part] : contents) {
      if (role != message.role) continue;
      if (part.empty() && lstrip(message.content).empty()) {
        refuse_conversation(fmt::format("an empty {} message", name_of(role)));
      }
      if (!part.empty() && message.content.find(part) != std::string::npos) {
        refuse_conversation(
            fmt::format("\"{}\" in {} messages", text::printable(part), name_of(role)));
      }
    }
  }
}

bool ChatLimits::looks_at_replies() const {
  return std::ranges::count(contents, ChatRole::kAssistant, &ContentLimit::role) > 0;
}

bool ChatLimits::fits() const {
  const auto is_short = [](const ContentLimit& limit) {
    return limit.text.size() <= kMaxTextBytes;
  };
  return contents.size() <= kMaxContents && std::ranges::all_of(contents, is_short);
}

void ChatLimits::write(Writer& writer) const {
  writer.put_u32(departures);
  writer.put_u32(static_cast<u32>(contents.size()));
  for (const auto& [role, part] : contents) {
    writer.put_u32(static_cast<u32>(role));
    writer.put_string(part);
  }
}

ChatLimits ChatLimits::read(Reader& reader) {
  const auto require = [](bool holds) {
    if (!holds) throw ProtocolError("the server offered a chat format's limits out of range");
  };
  ChatLimits limits{.departures = reader.get_u32()};
  const u32 count = reader.get_u32();
  require(limits.departures >> kDepartureNames.size() == 0 && count <= kMaxContents);
  for (u32 i = 0; i < count; ++i) {
    const u32 role = reader.get_u32();
    require(role <= static_cast<u32>(ChatRole::kAssistant));
    limits.contents.insert({static_cast<ChatRole>(role), reader.get_string()});
  }
  require(limits.fits() && !limits.looks_at_replies());
  return limits;
}

}  // namespace cryptogen::model
