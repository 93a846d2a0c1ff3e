#pragma once

#include <ctime>
#include <filesystem>
#include <span>
#include <string>

#include "base/os/file.h"
#include "base/text/json.h"

namespace cryptogen::model {

using text::Json;
using text::refuse;

/// One of a model's files. It is read rather than mapped, so it adds nothing to resident memory,
/// and changing under us is an error rather than SIGBUS or a mixture. Every failure is a
/// ModelError.
class ModelFile {
 public:
  /// Refuses what failed downloads leave in a file's place: a web page or a Git LFS pointer.
  explicit ModelFile(std::filesystem::path path);

  const std::filesystem::path& path() const { return path_; }
  u64 size() const { return size_; }

  /// Fills all of `out`. Threads may call it at once.
  void read(u64 offset, std::span<u8> out) const;
  std::string read(u64 offset, size_t size) const;

  /// The whole file, less any UTF-8 BOM, if it has at most `max_bytes`.
  std::string read_text(size_t max_bytes) const;

 private:
  std::filesystem::path path_;
  os::Descriptor descriptor_;
  u64 size_ = 0;
  std::timespec modified_{};
};

/// A model's JSON file of at most `max_bytes`. Throws ModelError.
Json read_json(const std::filesystem::path& path, size_t max_bytes);

/// The same, or null if there is no such file.
Json read_optional_json(const std::filesystem::path& path, size_t max_bytes);

/// Whether a folder has the name at all. A link to nothing, as a copied snapshot leaves, or a
/// folder in a file's place must be reported rather than taken for absence.
bool is_present(const std::filesystem::path& path);

}  // namespace cryptogen::model
