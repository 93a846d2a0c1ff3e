#pragma once

#include <optional>

#include "protocol/messages.h"
#include "store/cache_folder.h"

namespace cryptogen::protocol {

/// The caches that one API key has saved for one model. A file's name is a digest of both and of
/// its id, so no other key or model can so much as ask for it.
class Shelf {
 public:
  /// `model` is a digest of all that the ciphertexts' meaning depends on.
  Shelf(const store::CacheFolder& folder, const he::Context& context, const files::Shape& shape,
        const Digest& model, const Credential& owner)
      : folder_(&folder), context_(&context), shape_(shape), scope_(digest_of({model, owner})) {}

  /// The caches must be settled. Throws whatever stopped it, and then has left no file.
  void save(const store::SaveId& id, const std::optional<store::SaveId>& replaces,
            std::span<const attention::KvCache> caches) const;

  /// Throws store::Unusable, and then has left the caches as they were.
  void restore(const store::SaveId& id, std::span<attention::KvCache> caches) const;

  void forget(const store::SaveId& id) const { folder_->remove(name_of(id)); }

 private:
  Digest name_of(const store::SaveId& id) const { return digest_of({scope_, id}); }

  const store::CacheFolder* folder_;
  const he::Context* context_;
  files::Shape shape_;
  Digest scope_;
};

}  // namespace cryptogen::protocol
