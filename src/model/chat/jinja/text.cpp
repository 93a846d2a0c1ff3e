#include "model/chat/jinja/text.h"

#include <fmt/format.h>

#include <algorithm>
#include <ranges>

#include "model/chat/jinja/failure.h"
#include "model/chat/strip.h"

namespace cryptogen::model::jinja {
namespace {

// Strips the pieces from one end inwards, up to the first that is not all white space.
void strip_end(std::ranges::range auto&& pieces,
               std::string_view (*strip_literal)(std::string_view), bool Content::*stripped,
               Assumptions& assumed) {
  for (Text::Piece& piece : pieces) {
    if (auto* const content = std::get_if<Content>(&piece)) {
      content->*stripped = true;
      // A blank content would let the stripping go on into the next piece.
      if (pieces.size() > 1) assumed.insert({content->message, ""});
      return;
    }
    auto& literal = std::get<std::string>(piece);
    literal = std::string(strip_literal(literal));
    if (!literal.empty()) return;
  }
}

bool is_content(const Text::Piece& piece) { return std::holds_alternative<Content>(piece); }

}  // namespace

void Text::append(const Piece& piece) {
  const auto* const literal = std::get_if<std::string>(&piece);
  bytes_ += literal != nullptr ? literal->size() : sizeof(Piece);
  if (bytes_ > kMaxBytes) throw Failure(fmt::format("it makes a text of over {} bytes", kMaxBytes));
  if (literal != nullptr && !pieces_.empty() && !is_content(pieces_.back())) {
    std::get<std::string>(pieces_.back()) += *literal;
  } else if (literal == nullptr || !literal->empty()) {
    pieces_.push_back(piece);
  }
}

bool Text::is_literal() const { return std::ranges::none_of(pieces_, is_content); }

std::string_view Text::literal(std::string_view use) const {
  if (!is_literal()) lack(fmt::format("{} on a message's content", use));
  return pieces_.empty() ? std::string_view() : std::get<std::string>(pieces_.front());
}

Text& Text::operator+=(const Text& more) {
  for (const Piece& piece : more.pieces_) append(piece);
  return *this;
}

Text Text::stripped(bool left, bool right, Assumptions& assumed) const {
  std::vector<Piece> pieces = pieces_;
  if (left) strip_end(pieces, lstrip, &Content::lstripped, assumed);
  if (right) strip_end(std::views::reverse(pieces), rstrip, &Content::rstripped, assumed);
  Text result;
  for (const Piece& piece : pieces) result.append(piece);
  return result;
}

bool Text::is_empty(Assumptions& assumed) const {
  if (pieces_.empty()) return true;
  if (std::ranges::all_of(pieces_, is_content)) {
    assumed.insert({std::get<Content>(pieces_.front()).message, ""});
  }
  return false;
}

bool Text::equals(const Text& other, Assumptions& assumed) const {
  if (is_literal() && !other.is_literal()) return other.equals(*this, assumed);
  const std::string_view known = other.literal("==");
  if (known.empty()) return is_empty(assumed);
  return !assume_absent(known, assumed) && literal("==") == known;
}

bool Text::assume_absent(std::string_view part, Assumptions& assumed) const {
  if (part.empty() || pieces_.size() != 1 || is_literal()) return false;
  assumed.insert({std::get<Content>(pieces_.front()).message, std::string(part)});
  return true;
}

}  // namespace cryptogen::model::jinja
