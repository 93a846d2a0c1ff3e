#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "base/bytes.h"
#include "model/architecture/token.h"

namespace cryptogen::model {

struct Vocabulary;

/// Byte-level BPE, giving the ids that Hugging Face's `tokenizers` gives.
/// Immutable: cheap to copy, and safe to share between threads.
class Tokenizer {
 public:
  /// Reads `tokenizer.json`, or else `vocab.json` and `merges.txt`, and any added tokens. An option
  /// that would change the ids is honoured, or refused by name with ModelError.
  static Tokenizer read(const std::filesystem::path& folder);

  /// A compact form for the handshake: about 0.7 MB for GPT-2.
  Bytes serialize() const;

  /// Trusts nothing in `bytes`, and throws ProtocolError if they are not a whole tokenizer.
  static Tokenizer deserialize(std::span<const u8> bytes);

  /// Takes any bytes, UTF-8 or not, in O(n log n) time. An added token such as `<|endoftext|>`
  /// is read as that token wherever it is spelt out. Throws InputError for a byte that has no
  /// token; GPT-2 has one for each.
  std::vector<Token> encode(std::string_view bytes) const;

  /// The same after the `start` token. Throws InputError if `tokenizer.json` would put a token
  /// after the text, or one that it lacks before it.
  std::vector<Token> encode_prompt(std::string_view bytes) const;

  /// `encode` for what must stay text: it gives no special token, nor any of `markers`.
  std::vector<Token> encode_text(std::string_view bytes, std::span<const Token> markers = {}) const;

  /// `text` less the characters that `encode` would refuse.
  std::string encodable(std::string_view text) const;

  /// The same tokenizer without the added tokens whose ids are `size` or more, for a model that was
  /// saved without them. Their spellings are then text.
  Tokenizer below(size_t size) const;

  /// The added token that is spelt so, if there is one.
  std::optional<Token> find_added(std::string_view text) const;

  /// Whether it is an added token that marks something, and is no part of a text.
  bool is_special(Token token) const;

  /// What the tokenizer puts before a prompt, if anything.
  std::optional<Token> start() const;

  /// The text of `bos_token`, `eos_token` and the like, for a chat template. Empty after
  /// `deserialize`.
  const std::map<std::string, std::string>& roles() const;

  /// Not always whole characters: see Utf8Stream. Empty for an id that the tokenizer lacks, since
  /// models may pad their vocabulary.
  std::string_view bytes_of(Token token) const;

  /// One more than the largest id.
  size_t size() const;

  /// The same without the added tokens, which a model may have been saved without.
  size_t base_size() const;

 private:
  struct Tables;

  explicit Tokenizer(Vocabulary vocabulary);

  std::shared_ptr<const Tables> tables_;
};

}  // namespace cryptogen::model
