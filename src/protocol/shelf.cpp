#include "protocol/shelf.h"

namespace cryptogen::protocol {

void Shelf::save(const store::SaveId& id, const std::optional<store::SaveId>& replaces,
                 std::span<const attention::KvCache> caches) const {
  const Digest name = name_of(id);
  const store::CacheFile contents(*context_, shape_, name);
  const auto file = folder_->create(name, store::CacheFile::kFormat, contents.contents_size(caches),
                                    replaces ? name_of(*replaces) : name);
  contents.write(*file, caches);
  file->commit();
}

void Shelf::restore(const store::SaveId& id, std::span<attention::KvCache> caches) const {
  const Digest name = name_of(id);
  auto blocks = store::CacheFile(*context_, shape_, name).read(folder_->use(name));
  for (size_t i = 0; i < caches.size(); ++i) caches[i].restore(std::move(blocks[i]));
}

}  // namespace cryptogen::protocol
