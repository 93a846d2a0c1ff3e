#include "store/scoped_cache_store.h"

namespace cryptogen::store {

void ScopedCacheStore::save(const SaveId& id, const std::optional<SaveId>& replaces,
                            const attention::Sequence& sequence) const {
  const Digest name = name_of(id);
  const CacheFile contents(context_, name);
  const auto file =
      folder_->create(owner_, name, CacheFile::kFormat, contents.contents_size(sequence),
                      replaces ? name_of(*replaces) : name);
  contents.write(*file, sequence);
  file->commit();
}

void ScopedCacheStore::restore(const SaveId& id, attention::Sequence& sequence) const {
  const Digest name = name_of(id);
  CacheFile(context_, name).read(folder_->use(name), sequence);
}

}  // namespace cryptogen::store
