#include "model/tokenizer/tokenizer.h"

#include <algorithm>

#include "base/text/utf8.h"
#include "cryptogen/error.h"
#include "model/tokenizer/added_tokens.h"
#include "model/tokenizer/merges.h"
#include "model/tokenizer/vocabulary.h"
#include "model/tokenizer/words.h"

namespace cryptogen::model {

struct Tokenizer::Tables {
  explicit Tables(Vocabulary sound) : vocabulary(std::move(sound)) {}

  std::vector<Token> encode(std::string_view bytes, const AddedTokens::Filter& counts) const;

  Vocabulary vocabulary;
  AddedTokens verbatim{vocabulary.added, /*normalized=*/false};
  AddedTokens normalized{vocabulary.added, /*normalized=*/true};
  WordSplitter digits{vocabulary.splitting.digits};
  WordSplitter words{vocabulary.splitting.pattern};
  MergeTable merges{vocabulary};
};

Tokenizer::Tokenizer(Vocabulary vocabulary)
    : tables_(std::make_shared<const Tables>(std::move(vocabulary))) {}

Tokenizer Tokenizer::read(const std::filesystem::path& folder) {
  return Tokenizer(read_vocabulary(folder));
}

Bytes Tokenizer::serialize() const { return serialize_vocabulary(tables_->vocabulary); }

Tokenizer Tokenizer::deserialize(std::span<const u8> bytes) {
  return Tokenizer(deserialize_vocabulary(bytes));
}

std::vector<Token> Tokenizer::Tables::encode(std::string_view bytes,
                                             const AddedTokens::Filter& counts) const {
  std::vector<Token> out;
  const auto encode_word = [&](std::string_view word) { merges.encode(word, out); };
  const auto encode_stretch = [&](std::string_view text) {
    // As in `tokenizers`, the space goes before every stretch that an earlier step has cut.
    if (vocabulary.add_prefix_space && !text.starts_with(' ')) {
      words.split(std::string(" ").append(text), encode_word);
    } else {
      words.split(text, encode_word);
    }
  };
  verbatim.encode(bytes, counts, out, [&](std::string_view rest) {
    normalized.encode(rest, counts, out,
                      [&](std::string_view plain) { digits.split(plain, encode_stretch); });
  });
  return out;
}

std::vector<Token> Tokenizer::encode(std::string_view bytes) const {
  return tables_->encode(bytes, [](const AddedToken& /*token*/) { return true; });
}

std::vector<Token> Tokenizer::encode_prompt(std::string_view bytes) const {
  if (const PromptFault fault = tables_->vocabulary.prompt_fault; fault != PromptFault::kNone) {
    throw InputError(std::string("the post_processor in the model's tokenizer.json ") +
                     (fault == PromptFault::kTokenAfter
                          ? "puts a token after every prompt"
                          : "starts every prompt with an id that it has no token for") +
                     "; correct it in a copy of the folder");
  }
  std::vector<Token> tokens = encode(bytes);
  if (const auto first = start()) tokens.insert(tokens.begin(), *first);
  return tokens;
}

std::vector<Token> Tokenizer::encode_text(std::string_view bytes,
                                          std::span<const Token> markers) const {
  return tables_->encode(bytes, [markers](const AddedToken& token) {
    return !token.special && std::ranges::count(markers, token.id) == 0;
  });
}

std::string Tokenizer::encodable(std::string_view text) const {
  const auto has_token = [this](char byte) {
    return tables_->vocabulary.byte_tokens[static_cast<u8>(byte)] != kNoToken;
  };
  std::string kept;
  while (!text.empty()) {
    const std::string_view character = text.substr(0, text::first_sequence(text).size);
    if (std::ranges::all_of(character, has_token)) kept += character;
    text.remove_prefix(character.size());
  }
  return kept;
}

Tokenizer Tokenizer::below(size_t size) const {
  if (size >= this->size()) return *this;
  Vocabulary vocabulary = tables_->vocabulary;
  vocabulary.tokens.resize(size);
  std::erase_if(vocabulary.added, [size](const AddedToken& token) { return token.id >= size; });
  if (find_fault(vocabulary)) {
    throw ModelError(
        "the tokenizer needs a token that the model lacks; save the two together, after "
        "resize_token_embeddings");
  }
  return Tokenizer(std::move(vocabulary));
}

std::optional<Token> Tokenizer::find_added(std::string_view text) const {
  const std::vector<AddedToken>& added = tables_->vocabulary.added;
  const auto found = std::ranges::find(added, text, &AddedToken::text);
  return found == added.end() ? std::nullopt : std::optional(found->id);
}

bool Tokenizer::is_special(Token token) const {
  return std::ranges::any_of(tables_->vocabulary.added, [token](const AddedToken& added) {
    return added.id == token && added.special;
  });
}

std::optional<Token> Tokenizer::start() const {
  const Token start = tables_->vocabulary.start;
  return start == kNoToken ? std::nullopt : std::optional(start);
}

const std::map<std::string, std::string>& Tokenizer::roles() const {
  return tables_->vocabulary.roles;
}

std::string_view Tokenizer::bytes_of(Token token) const {
  if (token >= size()) return {};
  return tables_->vocabulary.tokens[token];
}

size_t Tokenizer::size() const { return tables_->vocabulary.tokens.size(); }

size_t Tokenizer::base_size() const {
  size_t size = 0;
  for (const Token id : tables_->vocabulary.byte_tokens) {
    if (id != kNoToken) size = std::max(size, size_t{id} + 1);
  }
  for (const Merge& merge : tables_->vocabulary.merges) {
    size = std::max(size, size_t{merge.result} + 1);
  }
  return size;
}

}  // namespace cryptogen::model
