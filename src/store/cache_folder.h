#pragma once

#include <filesystem>
#include <memory>
#include <vector>

#include "store/sealed_file.h"

namespace cryptogen::store {

/// Where servers keep their halves of prompt caches, under a quota. Threads, processes and machines
/// may share one. Files that it did not name are neither counted nor touched.
///
/// A file is found by its name alone. Its owner decides only who pays when room is short.
class CacheFolder {
 public:
  /// Makes the folder if need be. Throws InputError if it cannot be written to.
  CacheFolder(std::filesystem::path path, u64 quota);

  /// Evicts, as `choose_evictions` says, until the new file fits both the quota and the disk. The
  /// one that it `replaces` must outlive the writing, so that is neither evicted nor counted.
  /// Throws Error.
  std::unique_ptr<SealedWriter> create(const Digest& owner, const Digest& name, Format format,
                                       u64 contents, const Digest& replaces) const;

  /// The file's path. Asking counts as using it.
  std::filesystem::path use(const Digest& name) const;

  void remove(const Digest& name) const;

  /// The finished caches in a folder, which need not exist.
  static std::vector<std::filesystem::path> caches_in(const std::filesystem::path& folder);

 private:
  /// If there is no such file, a path at which there is none.
  std::filesystem::path find(const Digest& name) const;

  std::filesystem::path path_;
  u64 quota_;
};

}  // namespace cryptogen::store
