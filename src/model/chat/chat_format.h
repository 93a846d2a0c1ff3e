#pragma once

#include <optional>
#include <span>

#include "cryptogen/chat.h"
#include "model/chat/chat_limits.h"
#include "model/tokenizer/tokenizer.h"

namespace cryptogen::model {

/// All that a model's chat template does to a conversation of text, as data.
struct ChatFormat {
  /// The longest of its texts.
  static constexpr size_t kMaxTextBytes = 16384;

  std::optional<ChatTemplate> kind = ChatTemplate::kPlain;  ///< none if it was not recognised
  std::string start{};                                      ///< a token before the first turn
  bool trims = false;                                       ///< each message's white space
  std::string system_prefix{};                  ///< what a first system message gets before it
  std::optional<std::string> default_system{};  ///< the whole of one, if there is no such message
  ChatLimits limits{};
  std::string refusal{};  ///< why there is no `kind`, as one printable line

  static ChatFormat refused(std::string_view cause);

  /// The conversation, up to where the assistant's next reply begins. Both throw InputError
  /// without a `kind`, or past the `limits`. In `encode`, only the format's own markers become
  /// special tokens.
  std::string spell(std::span<const ChatMessage> messages, Reply reply = Reply::kNew) const;
  std::vector<Token> encode(std::span<const ChatMessage> messages, const Tokenizer& tokenizer,
                            Reply reply = Reply::kNew) const;

  /// How every conversation without a system message starts: the default one, and the next turn's
  /// first marker. It ends in a marker so that no message can change its tokens. May be empty.
  std::vector<Token> public_prefix(const Tokenizer& tokenizer) const;

  /// The lengths at which a message in `tokens` has ended and another follows. The default system
  /// message's is left out, since keeping that much of a text would show that it is used.
  std::vector<size_t> message_ends(std::span<const Token> tokens, const Tokenizer& tokenizer) const;

  /// What ends a reply.
  std::vector<std::string> stop_strings() const;

  void write(Writer& writer) const;

  /// Throws ProtocolError for anything out of range.
  static ChatFormat read(Reader& reader);

  bool operator==(const ChatFormat&) const = default;
};

/// A turn is `open`, its role, `close`, `gap`, its content, `end` and `after`.
struct TurnMarkup {
  std::string_view open, close, gap, end, after;

  static TurnMarkup of(ChatTemplate kind);
};

}  // namespace cryptogen::model
