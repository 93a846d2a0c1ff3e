#include "client/reuse.h"

#include <algorithm>
#include <utility>

namespace cryptogen::api {

Reuse::Reuse(const ClientOptions& options) {
  if (options.prompt_cache.empty()) return;
  if (options.pad > 0) {
    throw InputError("a padded text reuses nothing; leave out --pad or --prompt-cache");
  }
  prompt_cache_ = std::make_unique<PromptCache>(options.prompt_cache, options.on_notice);
}

void Reuse::attach(protocol::Client& client, size_t context) {
  client_ = &client;
  bits_per_text_ = Key::bits_for_text(context);
  text_.reset();
  use(Key::draw());
}

bool Reuse::holds(std::span<const Token> tokens) const {
  return text_ && std::ranges::equal(text_->tokens, tokens);
}

bool Reuse::take_saved_key() {
  if (text_ || !prompt_cache_) return false;
  const std::optional<Key> saved = prompt_cache_->take_key(*client_, bits_per_text_);
  if (!saved) return false;
  use(*saved);
  key_has_served_ = is_charged_ = true;
  return true;
}

void Reuse::restore() { text_ = prompt_cache_->restore(*client_); }

size_t Reuse::start(std::span<const Token> prompt, const Digest& label, size_t most) {
  const size_t kept = text_ ? text_->reusable(prompt, label, most) : 0;
  if (kept > 0 && (std::exchange(is_charged_, false) || charge())) return kept;
  forget();
  key_.spent = bits_per_text_;
  key_has_served_ = true;
  return 0;
}

void Reuse::rewind(engine::Decoder& decoder, size_t kept, const Digest& label) {
  if (!text_ || kept < text_->tokens.size()) decoder.rewind(kept);
  if (text_) {
    text_->rewind(kept);
  } else {
    text_ = CachedText{.label = label};
  }
}

void Reuse::extend(std::span<const Token> text, size_t prompt_size, size_t fed) {
  CachedText& cached = text_.value();
  std::ranges::copy(text.subspan(cached.tokens.size()), std::back_inserter(cached.tokens));
  if (text.size() >= prompt_size) cached.ends.insert(prompt_size);
  unsaved_ += fed;
}

void Reuse::lose_track() {
  text_.reset();
  key_has_served_ = true;
}

void Reuse::forget() {
  text_.reset();
  unsaved_ = 0;
  if (client_ != nullptr && key_has_served_) use(Key::draw());
}

void Reuse::conceal_after(size_t count) {
  if (text_) text_->conceal_after(count);
}

void Reuse::save() {
  unsaved_ = 0;
  prompt_cache_->save(*client_, text_.value(), key_);
}

void Reuse::use(const Key& key) {
  key_ = key;
  key_has_served_ = is_charged_ = false;
  client_->change_key(Prg(key_.seed.value));
}

bool Reuse::charge() {
  if (client_ == nullptr) return true;
  return key_.is_stored ? prompt_cache_->charge(key_, bits_per_text_) : key_.charge(bits_per_text_);
}

}  // namespace cryptogen::api
