#pragma once

#include "grammar/lexicon.h"
#include "support/tiny_model.h"

namespace cryptogen::test {

/// The tiny Llama's: a token for each byte, some for a space and letters, and two special ones.
inline model::Tokenizer tiny_tokenizer() {
  const TempFolder folder;
  write_model(folder.path(), tiny_llama());
  return model::Tokenizer::read(folder.path());
}

inline grammar::Lexicon tiny_lexicon() {
  return {tiny_tokenizer(), kTinyLlamaShape.vocabulary, tiny_llama().config.end_tokens};
}

}  // namespace cryptogen::test
