#pragma once

#include <optional>

#include "store/cache_file.h"
#include "store/cache_folder.h"
#include "store/prompt_file.h"

namespace cryptogen::store {

/// The caches that one API key has saved for one model. A file's name is a digest of both and of
/// its id, so no other key or model can even ask for it.
class ScopedCacheStore {
 public:
  /// `model` is a digest of all that the ciphertexts' meaning depends on, and `owner` one of
  /// the API key.
  ScopedCacheStore(const CacheFolder& folder, size_t context, const Digest& model,
                   const Digest& owner)
      : folder_(&folder), context_(context), owner_(owner), scope_(digest_of({model, owner})) {}

  /// The sequence must be settled. Throws whatever stopped it, and then has left no file.
  void save(const SaveId& id, const std::optional<SaveId>& replaces,
            const attention::Sequence& sequence) const;

  /// See CacheFile::read.
  void restore(const SaveId& id, attention::Sequence& sequence) const;

  void forget(const SaveId& id) const { folder_->remove(name_of(id)); }

 private:
  Digest name_of(const SaveId& id) const { return digest_of({scope_, id}); }

  const CacheFolder* folder_;
  size_t context_;
  Digest owner_;
  Digest scope_;
};

}  // namespace cryptogen::store
