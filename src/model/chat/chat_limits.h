#pragma once

#include <compare>
#include <set>
#include <span>
#include <string>
#include <string_view>

#include "base/bytes.h"
#include "cryptogen/chat.h"

namespace cryptogen::model {

/// Whether the assistant's reply is a turn after the last message, or the rest of that message.
enum class Reply { kNew, kContinued };

/// The ways in which a conversation may depart from turns of the user and the assistant that start
/// and end with the user's. The commonest comes first.
enum Departure : u32 {
  kFirstSystem = 1U << 0,
  kContinuedReply = 1U << 1,
  kRepeatedRole = 1U << 2,
  kLateSystem = 1U << 3,
  kReplyLast = 1U << 4,
  kReplyFirst = 1U << 5,
  kSystemLast = 1U << 6,
  kNoMessages = 1U << 7,
};

/// A set of Departure.
u32 departures_of(std::span<const ChatMessage> messages, Reply reply);

/// A message of this role may not contain `text`; or, if that is empty, may not be blank.
struct ContentLimit {
  ChatRole role = ChatRole::kUser;
  std::string text{};

  auto operator<=>(const ContentLimit&) const = default;
};

/// The conversations for which a format is not known to give what the model's template gives.
struct ChatLimits {
  static constexpr size_t kMaxContents = 64;
  static constexpr size_t kMaxTextBytes = 256;

  u32 departures = 0;
  std::set<ContentLimit> contents{};

  /// Throws an InputError that names the first limit that the conversation passes.
  void check(std::span<const ChatMessage> messages, Reply reply) const;

  /// Whether they refuse any conversation but the empty one, which `transformers` refuses too.
  bool has_rules() const { return (departures & ~kNoMessages) != 0 || !contents.empty(); }

  /// Whether a reply's text can get the next turn refused. A server would see that, so a client
  /// takes no such limits from one.
  bool looks_at_replies() const;

  /// Whether the two maxima hold.
  bool fits() const;

  void write(Writer& writer) const;

  /// Throws ProtocolError for anything out of range.
  static ChatLimits read(Reader& reader);

  bool operator==(const ChatLimits&) const = default;
};

std::string_view name_of(ChatRole role);

}  // namespace cryptogen::model
