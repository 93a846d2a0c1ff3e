#include "store/orphan_pruner.h"

#include <unistd.h>

#include <cerrno>
#include <utility>

#include "store/cache_folder.h"

namespace cryptogen::store {

OrphanPruner::OrphanPruner(std::filesystem::path prompt_file, const std::filesystem::path& folder)
    : prompt_file_(std::move(prompt_file)),
      halves_(CacheFolder::caches_in(folder)),
      first_id_(read_id()) {
  prune();
}

OrphanPruner::~OrphanPruner() { prune(); }

std::optional<SaveId> OrphanPruner::read_id() const try {
  return PromptFile::read(prompt_file_).id;
} catch (const Unusable&) {
  return std::nullopt;
}

// Each save draws a new id and a new name. So once the id has changed, no earlier half is in use.
// A file that cannot be read may be a later release's, and keeps its half.
void OrphanPruner::prune() const {
  const bool is_deleted = ::access(prompt_file_.c_str(), F_OK) != 0 && errno == ENOENT;
  const std::optional<SaveId> id = read_id();
  if (!is_deleted && (!id || id == first_id_)) return;
  for (const std::filesystem::path& half : halves_) ::unlink(half.c_str());
}

}  // namespace cryptogen::store
