#pragma once

#include <array>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "base/integers.h"
#include "model/tokenizer/tokenizer.h"

namespace cryptogen::grammar {

/// A model's tokens, as a grammar may use them. The server chose them, so nothing here throws.
class Lexicon {
 public:
  /// The model has `size` tokens, and a text ends at any of `ends`.
  Lexicon(model::Tokenizer tokenizer, size_t size, std::vector<Token> ends);

  size_t size() const { return texts_.size(); }
  std::span<const Token> ends() const { return ends_; }

  /// Empty for a token that is never part of a text: an end, another special token, a row without
  /// a token, or one too long to be worth checking at every step.
  std::string_view text_of(Token token) const { return texts_[token]; }

  /// The one way to write `text`: the tokenizer's if that gives exactly this text, or else a token
  /// for each byte. None if a byte has no token.
  std::optional<std::vector<Token>> spell(std::string_view text) const;

 private:
  bool spells(std::span<const Token> tokens, std::string_view text) const;

  model::Tokenizer tokenizer_;
  std::vector<Token> ends_;
  std::vector<std::string_view> texts_;
  std::array<std::optional<Token>, 256> byte_tokens_{};
};

}  // namespace cryptogen::grammar
