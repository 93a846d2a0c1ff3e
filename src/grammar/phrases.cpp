#include "grammar/phrases.h"

#include <algorithm>
#include <string>
#include <utility>

namespace cryptogen::grammar {
namespace {

// Far more than the limits on a schema give, unless its alternatives multiply. Phrases past it are
// dropped, as readings are, since a server can steer a reply to wherever they are most.
constexpr size_t kMaxPhraseBytes = size_t{1} << 22;

std::vector<std::string> list_phrases(const Parser& start) {
  std::vector<std::string> phrases;
  size_t bytes = 0;
  std::vector<std::pair<std::string, Parser>> pending{{"", start}};
  while (!pending.empty() && bytes < kMaxPhraseBytes) {
    auto [text, parser] = std::move(pending.back());
    pending.pop_back();
    const bool is_last = !text.empty() && (parser.ends_phrase() || parser.is_open());
    if (is_last || parser.is_whole()) bytes += phrases.emplace_back(text).size();
    if (is_last) continue;
    for (const char byte : parser.literal_bytes()) {
      pending.emplace_back(text + byte, parser.after(static_cast<u8>(byte)).value());
    }
  }
  return phrases;
}

}  // namespace

Phrases::Phrases(const Parser& parser, const Lexicon& lexicon) {
  for (const std::string& phrase : list_phrases(parser)) {
    if (auto tokens = lexicon.spell(phrase)) {
      longest_ = std::max(longest_, tokens->size());
      spellings_.push_back(std::move(*tokens));
    }
  }
}

void Phrases::mark_next(std::vector<bool>& allowed) const {
  for (const std::vector<Token>& tokens : spellings_) {
    if (tokens.size() > taken_) allowed[tokens[taken_]] = true;
  }
}

void Phrases::take(Token token) {
  std::erase_if(spellings_, [&](const std::vector<Token>& tokens) {
    return tokens.size() <= taken_ || tokens[taken_] != token;
  });
  ++taken_;
}

bool Phrases::can_grow() const {
  return std::ranges::any_of(spellings_, [this](const auto& each) { return each.size() > taken_; });
}

bool Phrases::is_whole() const {
  return std::ranges::any_of(spellings_,
                             [this](const auto& each) { return each.size() == taken_; });
}

}  // namespace cryptogen::grammar
