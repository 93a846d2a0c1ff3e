#include "client/prompt_cache.h"

#include <fcntl.h>
#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "base/os/lock.h"
#include "base/text/utf8.h"
#include "store/sealed_file.h"

namespace cryptogen::api {
namespace {

// The file itself cannot hold a lock, since each write replaces it.
os::Descriptor lock_folder_of(const std::filesystem::path& path) {
  return os::lock({path.parent_path(), O_RDONLY | O_DIRECTORY});
}

}  // namespace

PromptCache::PromptCache(const std::filesystem::path& path, Notify notify)
    : notify_(std::move(notify)) {
  // Saving replaces the file, which must not turn a link into a copy.
  std::error_code error;
  path_ = std::filesystem::weakly_canonical(std::filesystem::absolute(path), error);
  if (error || !std::filesystem::is_directory(path_.parent_path(), error)) {
    throw InputError(fmt::format("cannot keep a prompt cache at {}: its folder is out of reach",
                                 text::printable(path.native())));
  }
  try {
    saved_ = store::PromptFile::read(path_);
  } catch (const store::Unusable& unusable) {
    writable_ = unusable.kind != store::Unusable::kForeign;
    warn(fmt::format("{}; {}", unusable.what(),
                     writable_ ? "starting a new prompt cache"
                               : "leaving it alone, so nothing is saved until it is removed"));
  }
}

std::optional<Key> PromptCache::take_key(const protocol::Client& client, u32 bits) {
  if (saved_.tokens.empty() || !is_kept_by(client)) return std::nullopt;
  if (!saved_.spent) {
    give_up_text("the prompt cache is an earlier release's, whose key cannot serve again");
  } else if (saved_.offer != client.offer_digest()) {
    give_up_text("the prompt cache was made with another model, or other options of its server");
  } else if (Key key{{saved_.key}, *saved_.spent, true}; charge(key, bits)) {
    return key;
  } else {
    give_up_text("the prompt cache's key cannot serve another text");
  }
  return std::nullopt;
}

bool PromptCache::charge(Key& key, u32 bits) const {
  const os::Descriptor lock = lock_folder_of(path_);
  std::optional<store::PromptFile> file = catch_up(key);
  if (!file || !key.charge(bits)) return false;
  file->spent = key.spent;
  try {
    file->write(path_);
    return true;
  } catch (const Error& error) {
    warn(error.what());
    return false;
  }
}

std::optional<store::PromptFile> PromptCache::catch_up(Key& key) const {
  try {
    store::PromptFile file = store::PromptFile::read(path_);
    if (file.key == key.seed.value && file.spent) {
      key.spent = std::max(key.spent, *file.spent);
      return file;
    }
  } catch (const store::Unusable&) {  // NOLINT(bugprone-empty-catch): as for another key's file
  }
  // What other processes spent before the file went is unknown.
  key.spent = Key::kBudget;
  return std::nullopt;
}

CachedText PromptCache::restore(protocol::Group& group, size_t sequence) {
  const size_t tokens = group.restore(sequence, saved_.id);
  if (tokens == 0) {
    give_up_text("the server has no sound cache for this file, API key and model");
    return {};
  }
  if (tokens != saved_.tokens.size()) {
    throw ProtocolError("the server restored a cache of another length than was saved");
  }
  return {.tokens = saved_.tokens, .ends = saved_.ends, .label = saved_.label};
}

// The server's new file, then ours, and only then is its old one dropped. So a crash at any point
// leaves a pair that belongs together.
void PromptCache::save(protocol::Group& group, size_t sequence, const CachedText& text, Key& key,
                       Key* replaced) {
  protocol::Client& client = group.client();
  if (!writable_ || !is_kept_by(client)) return;
  const bool is_first = saved_.id == store::SaveId{};
  const auto id = group.save(sequence, is_first ? std::nullopt : std::optional(saved_.id));
  if (!id) return warn("the server could not save the cache; its disk or quota may be full");

  store::PromptFile other{.key = key.seed.value,
                          .id = *id,
                          .tokens = text.tokens,
                          .ends = text.ends,
                          .label = text.label,
                          .offer = client.offer_digest()};
  try {
    const os::Descriptor lock = lock_folder_of(path_);
    if (key.is_stored) catch_up(key);
    if (replaced != nullptr) catch_up(*replaced);
    other.spent = key.spent;
    other.write(path_);
    key.is_stored = true;
    // No other process can spend a key that has left the file, so its count is now ours alone.
    if (replaced != nullptr) replaced->is_stored = false;
    std::swap(saved_, other);
  } catch (const Error& error) {
    warn(error.what());
  }
  if (other.id != store::SaveId{}) client.forget(other.id);
}

bool PromptCache::is_kept_by(const protocol::Client& client) {
  if (!client.offer().keeps_caches && !std::exchange(warned_of_server_, true)) {
    warn("the server keeps no caches, since it runs without --cache-dir");
  }
  return client.offer().keeps_caches;
}

void PromptCache::give_up_text(std::string_view why) {
  warn(fmt::format("{}; prefilling it all", why));
  saved_.tokens.clear();
}

void PromptCache::warn(std::string_view trouble) const {
  if (notify_) notify_(fmt::format("warning: {}", trouble));
}

}  // namespace cryptogen::api
