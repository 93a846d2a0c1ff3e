#include "grammar/lexicon.h"

#include <utility>

#include "cryptogen/error.h"

namespace cryptogen::grammar {
namespace {

constexpr size_t kLongestToken = 256;

}  // namespace

Lexicon::Lexicon(model::Tokenizer tokenizer, size_t size, std::vector<Token> ends)
    : tokenizer_(std::move(tokenizer)), ends_(std::move(ends)), texts_(size) {
  std::erase_if(ends_, [size](Token end) { return end >= size; });
  for (Token token = 0; token < size; ++token) {
    const std::string_view text = tokenizer_.bytes_of(token);
    if (text.size() <= kLongestToken && !tokenizer_.is_special(token)) texts_[token] = text;
  }
  for (const Token end : ends_) texts_[end] = {};
  for (Token token = 0; token < size; ++token) {
    if (texts_[token].size() == 1) byte_tokens_[static_cast<u8>(texts_[token][0])] = token;
  }
}

std::optional<std::vector<Token>> Lexicon::spell(std::string_view text) const {
  std::vector<Token> by_bytes;
  for (const char byte : text) {
    const std::optional<Token> token = byte_tokens_[static_cast<u8>(byte)];
    if (!token) return std::nullopt;
    by_bytes.push_back(*token);
  }
  try {
    std::vector<Token> usual = tokenizer_.encode_text(text);
    return spells(usual, text) ? usual : by_bytes;
  } catch (const Error&) {
    return by_bytes;
  }
}

bool Lexicon::spells(std::span<const Token> tokens, std::string_view text) const {
  for (const Token token : tokens) {
    if (token >= size() || texts_[token].empty() || !text.starts_with(texts_[token])) return false;
    text.remove_prefix(texts_[token].size());
  }
  return text.empty();
}

}  // namespace cryptogen::grammar
