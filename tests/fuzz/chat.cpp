// A chat template from a file, and any message through the format.

#include <algorithm>

#include "fuzz/fuzz.h"
#include "model/chat/recognise.h"
#include "support/tiny_lexicon.h"

namespace cryptogen::fuzz {

void parse(u8 mode, std::span<const u8> edits) {
  static const model::Tokenizer kTokenizer = test::tiny_tokenizer();
  const std::string sound(test::kTinyChatTemplate);
  if (mode % 2 == 0) {
    model::recognise(edited(sound, edits), kTokenizer).public_prefix(kTokenizer);
    return;
  }
  const ChatMessage message{ChatRole::kUser, edited(sound, edits)};
  const auto tokens = model::ChatFormat{ChatTemplate::kChatMl}.encode({&message, 1}, kTokenizer);
  require(std::ranges::count(tokens, kTokenizer.find_added("<|im_end|>")) == 1);
}

}  // namespace cryptogen::fuzz
