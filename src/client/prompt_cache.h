#pragma once

#include <filesystem>
#include <functional>
#include <optional>
#include <string_view>

#include "client/cached_text.h"
#include "client/key.h"
#include "protocol/group.h"
#include "store/prompt_file.h"

namespace cryptogen::api {

/// The client's file, kept in step with the server's. Whatever is wrong with either costs a notice
/// and a prefill. Only the connection's own failures are thrown.
class PromptCache {
 public:
  using Notify = std::function<void(std::string_view line)>;

  /// Throws InputError if the file's folder does not exist.
  PromptCache(const std::filesystem::path& path, Notify notify);

  /// The file's key, charged `bits`, if this client's server may have the other half of its text.
  std::optional<Key> take_key(const protocol::Client& client, u32 bits);

  /// Key::charge for a stored key. The file has the charge before this returns true.
  [[nodiscard]] bool charge(Key& key, u32 bits) const;

  /// Needs a group under the file's key. Returns what its sequence then holds, which may be
  /// nothing.
  CachedText restore(protocol::Group& group, size_t sequence);

  /// Saves a sequence, which holds `text` under `key`. `replaced` is the key that the file had
  /// before, if that is another and still serves.
  void save(protocol::Group& group, size_t sequence, const CachedText& text, Key& key,
            Key* replaced);

 private:
  /// Raises a stored key's count to the file's, and returns the file if it still holds that key.
  std::optional<store::PromptFile> catch_up(Key& key) const;

  bool is_kept_by(const protocol::Client& client);
  void give_up_text(std::string_view why);
  void warn(std::string_view trouble) const;

  std::filesystem::path path_;
  Notify notify_;
  store::PromptFile saved_;
  bool writable_ = true;
  bool warned_of_server_ = false;
};

}  // namespace cryptogen::api
