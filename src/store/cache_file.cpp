#include "store/cache_file.h"

#include <algorithm>
#include <utility>

namespace cryptogen::store {

u64 CacheFile::contents_size(const attention::Sequence& sequence) const {
  return name_.size() + sizeof(u32) * (1 + sequence.layout().size()) + sequence.saved_size();
}

void CacheFile::write(SealedWriter& file, const attention::Sequence& sequence) const {
  const attention::Layout layout = sequence.layout();
  Writer header;
  header.put(name_);
  header.put_u32(static_cast<u32>(layout.size()));
  for (const size_t tokens : layout) header.put_u32(static_cast<u32>(tokens));
  file.write(header.bytes());
  sequence.save([&](std::span<const u8> bytes) { file.write(bytes); });
}

void CacheFile::read(const std::filesystem::path& path, attention::Sequence& sequence) const {
  SealedReader file(path, kFormat);
  if (!std::ranges::equal(file.read(name_.size()), name_)) file.damaged("saved under another name");
  const size_t segments = file.read_u32();
  if (segments > attention::KvCache::most_segments(context_)) file.damaged("too many segments");
  attention::Layout layout(segments);
  for (size_t& tokens : layout) tokens = file.read_u32();
  if (!attention::is_possible(layout, context_))
    file.damaged("its segments do not fit the context");

  attention::Sequence restored = sequence;
  try {
    restored.restore(layout, [&](size_t size) { return file.read(size); });
  } catch (const ProtocolError&) {
    file.damaged("a coefficient is out of range");
  }
  file.finish();
  sequence = std::move(restored);
}

}  // namespace cryptogen::store
