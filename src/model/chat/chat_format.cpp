#include "model/chat/chat_format.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cctype>
#include <utility>

#include "base/text/utf8.h"
#include "cryptogen/error.h"
#include "model/chat/strip.h"

namespace cryptogen::model {
namespace {

constexpr std::array kRoles = {ChatRole::kSystem, ChatRole::kUser, ChatRole::kAssistant};

struct Piece {
  std::string text;
  bool is_marker = false;
  std::span<const Token> tokens{};  // that stand for the text, if there are any
};

std::string speaker(ChatRole role) {
  std::string name(name_of(role));
  name[0] = static_cast<char>(std::toupper(name[0]));
  return name + ":";
}

// Cuts a conversation into the format's markers and the text between them.
class Pieces {
 public:
  explicit Pieces(const ChatFormat& format) {
    if (!format.kind) {
      throw InputError(
          fmt::format("the model's chat template cannot be followed ({}); give its server "
                      "--chat-template chatml, llama3 or plain",
                      format.refusal));
    }
    is_plain_ = format.kind == ChatTemplate::kPlain;
    markup_ = TurnMarkup::of(*format.kind);
    add_marker(format.start);
  }

  const std::vector<Piece>& all() const { return pieces_; }

  void add_marker(std::string_view marker) {
    if (!marker.empty()) pieces_.push_back({std::string(marker), true});
  }

  void begin_turn(ChatRole role) {
    add_marker(markup_.open);
    pieces_.push_back({is_plain_ ? speaker(role) : std::string(name_of(role))});
    add_marker(markup_.close);
    pieces_.push_back({std::string(markup_.gap)});
  }

  void add_turn(ChatRole role, const std::string& content, std::span<const Token> tokens = {}) {
    begin_turn(role);
    pieces_.push_back({is_plain_ ? " " + content : content, false, tokens});
    add_marker(markup_.end);
    pieces_.push_back({std::string(markup_.after)});
  }

  // Takes back the end of the last turn.
  void reopen_turn(bool trims) {
    pieces_.resize(pieces_.size() - (markup_.end.empty() ? 1 : 2));
    if (is_plain_ && pieces_.back().text == " ") pieces_.pop_back();
    // `transformers` trims the whole text, so an empty message loses the gap before it too.
    for (auto piece = pieces_.rbegin(); trims && piece != pieces_.rend(); ++piece) {
      piece->text.resize(rstrip(piece->text).size());
      if (!piece->text.empty()) break;
    }
  }

 private:
  bool is_plain_;
  TurnMarkup markup_;
  std::vector<Piece> pieces_;
};

Pieces pieces_of(const ChatFormat& format, std::span<const ChatMessage> messages, Reply reply) {
  Pieces pieces(format);
  if (reply == Reply::kContinued &&
      (messages.empty() || messages.back().role != ChatRole::kAssistant)) {
    throw InputError("only a reply can be continued; end the messages with the assistant's");
  }
  format.limits.check(messages, reply);
  const bool has_system = !messages.empty() && messages[0].role == ChatRole::kSystem;
  if (!has_system && format.default_system) {
    pieces.add_turn(ChatRole::kSystem, *format.default_system);
  }
  std::string prefix = has_system ? format.system_prefix : "";
  for (const auto& [role, content, tokens] : messages) {
    const std::string text =
        std::exchange(prefix, {}).append(format.trims ? strip(content) : std::string_view(content));
    // A reply's own tokens spell its content, so they cannot stand for a trimmed one.
    pieces.add_turn(role, text, text == content ? std::span(tokens) : std::span<const Token>());
  }
  if (reply == Reply::kContinued) {
    pieces.reopen_turn(format.trims);
  } else {
    pieces.begin_turn(ChatRole::kAssistant);
  }
  return pieces;
}

// The text between two tokens is tokenized as a whole, as it would be in the whole conversation. A
// marker that the tokenizer has no token for is text too.
std::vector<Token> encode_pieces(std::span<const Piece> pieces, const Tokenizer& tokenizer) {
  std::vector<Token> markers;
  for (const Piece& piece : pieces) {
    const auto token = piece.is_marker ? tokenizer.find_added(piece.text) : std::nullopt;
    if (token && std::ranges::count(markers, *token) == 0) markers.push_back(*token);
  }

  std::vector<Token> out;
  std::string text;
  const auto add = [&](std::span<const Token> tokens) {
    std::ranges::copy(tokenizer.encode_text(std::exchange(text, {}), markers),
                      std::back_inserter(out));
    std::ranges::copy(tokens, std::back_inserter(out));
  };
  for (const Piece& piece : pieces) {
    if (const auto token = piece.is_marker ? tokenizer.find_added(piece.text) : std::nullopt) {
      add({&*token, 1});
    } else if (!piece.tokens.empty()) {
      add(piece.tokens);
    } else {
      text += piece.text;
    }
  }
  add({});
  return out;
}

}  // namespace

TurnMarkup TurnMarkup::of(ChatTemplate kind) {
  if (kind == ChatTemplate::kChatMl) return {"<|im_start|>", "", "\n", "<|im_end|>", "\n"};
  if (kind == ChatTemplate::kPlain) return {"", "", "", "", "\n"};
  return {"<|start_header_id|>", "<|end_header_id|>", "\n\n", "<|eot_id|>", ""};
}

ChatFormat ChatFormat::refused(std::string_view cause) {
  return {.kind = std::nullopt, .refusal = text::printable(cause)};
}

std::string ChatFormat::spell(std::span<const ChatMessage> messages, Reply reply) const {
  const Pieces pieces = pieces_of(*this, messages, reply);
  std::string text;
  for (const Piece& piece : pieces.all()) text += piece.text;
  return text;
}

std::vector<Token> ChatFormat::encode(std::span<const ChatMessage> messages,
                                      const Tokenizer& tokenizer, Reply reply) const {
  return encode_pieces(pieces_of(*this, messages, reply).all(), tokenizer);
}

std::vector<Token> ChatFormat::public_prefix(const Tokenizer& tokenizer) const {
  if (!kind || !default_system) return {};
  const std::string_view next = TurnMarkup::of(*kind).open;
  if (!tokenizer.find_added(next)) return {};
  Pieces pieces(*this);
  pieces.add_turn(ChatRole::kSystem, *default_system);
  pieces.add_marker(next);
  return encode_pieces(pieces.all(), tokenizer);
}

std::vector<size_t> ChatFormat::message_ends(std::span<const Token> tokens,
                                             const Tokenizer& tokenizer) const {
  if (!kind) return {};
  const TurnMarkup markup = TurnMarkup::of(*kind);
  const std::string before = std::string(markup.end).append(markup.after);
  // A user's text may spell a marker, but never has its token.
  const std::optional<Token> marker = tokenizer.find_added(markup.open);
  const auto starts_turn = [&](Token first, std::string_view rest) {
    if (marker) return first == *marker;
    if (kind != ChatTemplate::kPlain) return rest.starts_with(markup.open);
    return std::ranges::any_of(kRoles,
                               [&](ChatRole role) { return rest.starts_with(speaker(role)); });
  };

  std::string spelt;
  std::vector<size_t> offsets;
  for (const Token token : tokens) {
    offsets.push_back(spelt.size());
    spelt += tokenizer.bytes_of(token);
  }
  const std::vector<Token> prefix = public_prefix(tokenizer);
  const bool has_prefix = std::ranges::mismatch(prefix, tokens).in1 == prefix.end();
  const std::string_view text = spelt;
  std::vector<size_t> ends;
  for (size_t i = has_prefix ? prefix.size() : 0; i < tokens.size(); ++i) {
    if (text.substr(0, offsets[i]).ends_with(before) &&
        starts_turn(tokens[i], text.substr(offsets[i]))) {
      ends.push_back(i);
    }
  }
  return ends;
}

std::vector<std::string> ChatFormat::stop_strings() const {
  if (!kind) return {};
  if (kind != ChatTemplate::kPlain) return {std::string(TurnMarkup::of(*kind).end)};
  std::vector<std::string> stops;
  for (const ChatRole role : kRoles) {
    stops.push_back(fmt::format("\n{}", speaker(role)));
  }
  return stops;
}

void ChatFormat::write(Writer& writer) const {
  writer.put_u32(kind ? 1 + static_cast<u32>(*kind) : 0);
  writer.put_u32(trims ? 1 : 0);
  writer.put_u32(default_system ? 1 : 0);
  writer.put_string(start);
  writer.put_string(system_prefix);
  if (default_system) writer.put_string(*default_system);
  limits.write(writer);
  writer.put_string(refusal);
}

ChatFormat ChatFormat::read(Reader& reader) {
  const auto require = [](bool holds) {
    if (!holds) throw ProtocolError("the server offered a chat format out of range");
  };
  const auto get_text = [&] {
    std::string text = reader.get_string();
    require(text.size() <= kMaxTextBytes);
    return text;
  };
  const u32 kind = reader.get_u32();
  require(kind <= 1 + static_cast<u32>(ChatTemplate::kLlama3));
  ChatFormat format{.kind = std::nullopt, .trims = reader.get_u32() != 0};
  if (kind != 0) format.kind = static_cast<ChatTemplate>(kind - 1);
  const bool has_default = reader.get_u32() != 0;
  format.start = get_text();
  format.system_prefix = get_text();
  if (has_default) format.default_system = get_text();
  format.limits = ChatLimits::read(reader);
  format.refusal = text::printable(get_text());
  return format;
}

}  // namespace cryptogen::model
