#pragma once

#include <chrono>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>

#include "base/integers.h"
#include "base/os/file.h"
#include "cryptogen/progress.h"

namespace cryptogen::model {

/// One model's part of the cache that `huggingface_hub` keeps:
///
///     models--org--name/blobs/<etag>
///     models--org--name/snapshots/<commit>/<file>    a relative link to a blob
///     models--org--name/refs/main                    a commit
///     models--org--name/.no_exist/<commit>/<file>    empty: the commit has no such file
///     models--org--name/trees/<commit>.json          all of the commit's files; we only read it
///     .locks/models--org--name/<etag>.lock
///
/// Ids, commits, etags and file names must have been checked already: they become paths.
/// Failing to write throws std::filesystem::filesystem_error.
class Cache {
 public:
  Cache(const std::filesystem::path& root, std::string_view id);

  std::filesystem::path blob(std::string_view etag) const { return folder_ / "blobs" / etag; }
  std::filesystem::path snapshot(std::string_view commit) const {
    return folder_ / "snapshots" / commit;
  }

  /// The commit that `refs/main` names.
  std::optional<std::string> main_commit() const;
  void set_main(std::string_view commit) const;

  /// Whether the model has a file at that commit, cached or not, if the cache can tell.
  std::optional<bool> exists_on_hub(std::string_view commit, std::string_view name) const;

  /// Records that it has not. A cache that cannot be written is left as it is.
  void set_absent(std::string_view commit, std::string_view name) const;

  /// The sole right to write a blob, until the descriptor closes. Waits for another holder while
  /// its download grows, and throws Error once it has stood still for `timeout`.
  os::Descriptor lock(std::string_view etag, std::chrono::milliseconds timeout,
                      const Progress& progress) const;

  /// Makes a blob appear in a snapshot.
  void link(std::string_view commit, std::string_view name, std::string_view etag) const;

 private:
  u64 blob_bytes() const;

  std::filesystem::path folder_;
  std::filesystem::path locks_;
};

/// The model's id, if `folder` is a snapshot in such a cache. It is a path without a last slash.
std::optional<std::string> id_of_snapshot(const std::filesystem::path& folder);

/// A blob on its way in. What has arrived outlives the process, so the next one can resume.
class PartialBlob {
 public:
  /// The caller holds the blob's lock.
  explicit PartialBlob(std::filesystem::path blob);

  u64 size() const { return size_; }
  void append(std::string_view bytes);
  void clear();

  /// Gives the blob its name if the content matches that etag, and otherwise clears it.
  bool finish();

 private:
  std::filesystem::path blob_;
  std::filesystem::path path_;
  os::Descriptor descriptor_;
  u64 size_;
};

}  // namespace cryptogen::model
