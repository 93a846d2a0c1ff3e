#pragma once

#include <filesystem>
#include <span>
#include <string>
#include <string_view>
#include <utility>

#include "base/integers.h"

namespace cryptogen::files {

/// Owns a file descriptor.
class Descriptor {
 public:
  /// As open(2). On failure the result is false and `errno` says why.
  Descriptor(const std::filesystem::path& path, int flags, unsigned mode = 0666);
  Descriptor(Descriptor&& other) noexcept : number_(std::exchange(other.number_, -1)) {}
  Descriptor& operator=(Descriptor&&) = delete;
  ~Descriptor();

  explicit operator bool() const { return number_ >= 0; }
  int get() const { return number_; }

 private:
  int number_;
};

/// The system's words for `errno`.
std::string last_error();

/// Whether `path` leads to a regular file. A dangling link or a forbidden folder does not.
bool is_file(const std::filesystem::path& path);

/// Throws the ModelError "path: fault".
[[noreturn]] void refuse(const std::filesystem::path& path, std::string_view fault);

/// One of a model's files. It is read rather than mapped, so it adds nothing to resident memory,
/// and shrinking under us is an error rather than SIGBUS. Every failure is a ModelError.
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
  Descriptor descriptor_;
  u64 size_ = 0;
};

}  // namespace cryptogen::files
