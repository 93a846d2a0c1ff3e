#pragma once

#include <memory>
#include <optional>
#include <span>

#include "client/cached_text.h"
#include "client/prompt_cache.h"
#include "cryptogen/client.h"

namespace cryptogen::api {

/// The rules for reusing a KV cache: what text it holds, which key that is under, and how much of
/// it the next text may keep.
///
/// The server sees how many tokens are kept, whether the key changes, and whether a saved cache is
/// asked for or saved. Only the first may depend on tokens, and the second only through the first.
class Reuse {
 public:
  /// In the clear, where there is no key.
  Reuse() = default;

  /// Opens any prompt cache in the options.
  explicit Reuse(const ClientOptions& options);

  bool has_prompt_cache() const { return prompt_cache_ != nullptr; }

  /// Starts on a new connection, with an unknown text and a new key. `client` must live until the
  /// next call. `context` sets what each text is charged.
  void attach(protocol::Client& client, size_t context);

  /// Whether the cache holds exactly these tokens.
  bool holds(std::span<const Token> tokens) const;

  /// Takes the prompt cache's key, if the cache's text is unknown and that key can serve another.
  /// `restore` must then follow. It is not told the prompt: a restore may miss, so asking for one
  /// only when the texts match would show the server that they do.
  bool take_saved_key();
  void restore();

  /// Starts a text, and returns how many of the prompt's tokens it keeps, up to `most`. It charges
  /// the key, or changes it if none are kept. Sends nothing.
  size_t start(std::span<const Token> prompt, const Digest& label, size_t most);

  /// Cuts the decoder's cache to what `start` returned.
  void rewind(engine::Decoder& decoder, size_t kept, const Digest& label);

  /// The cache now holds `text`, which starts with a prompt of `prompt_size`, or with part of it.
  /// Of those tokens, `fed` are new and were paid for.
  void extend(std::span<const Token> text, size_t prompt_size, size_t fed);

  /// The cache is about to hold something else.
  void lose_track();

  /// Nothing fed so far will be reused or saved. What follows gets a new key, so that no file opens
  /// both and the key's budget starts again. Sends nothing.
  void forget();

  /// What has been fed after the first `count` tokens will not be reused. Sends nothing.
  void conceal_after(size_t count);

  /// Whether a prompt cache lacks at least `least` of the tokens that were fed.
  bool is_worth_saving(size_t least) const { return prompt_cache_ && text_ && unsaved_ >= least; }
  void save();

 private:
  void use(const Key& key);
  bool charge();

  std::unique_ptr<PromptCache> prompt_cache_;
  protocol::Client* client_ = nullptr;
  u32 bits_per_text_ = 0;
  Key key_;
  bool key_has_served_ = false;
  bool is_charged_ = false;         // for the text that is about to start
  std::optional<CachedText> text_;  // empty if it is unknown
  size_t unsaved_ = 0;
};

}  // namespace cryptogen::api
