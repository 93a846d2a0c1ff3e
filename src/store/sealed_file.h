#pragma once

#include <filesystem>
#include <string_view>

#include "base/bytes.h"
#include "base/hash.h"
#include "base/os/file.h"
#include "cryptogen/error.h"

// The envelope of every file that CryptoGen saves: a magic text, a 32-bit version, the contents,
// and the BLAKE2b-256 of all that.

namespace cryptogen::store {

struct Format {
  std::string_view magic;
  u32 version;
  u32 oldest = version;  ///< The first version that can still be read.

  u64 file_size(u64 contents) const {
    return magic.size() + sizeof version + contents + sizeof(Digest);
  }
};

/// A saved file cannot be used. `what()` is "path: fault".
class Unusable : public Error {
 public:
  enum Kind : u8 {
    kMissing,
    kDamaged,
    kForeign,  ///< Perhaps sound, but not ours to read or replace.
  };

  Unusable(Kind why, const std::filesystem::path& path, std::string_view fault);

  Kind kind;
};

/// A file cannot be written for want of room on its disk.
class DiskFull : public Error {
 public:
  using Error::Error;
};

/// Writes a file that only its owner can read, and that appears whole or not at all. Every failure
/// is an Error that names the path, and leaves what was there before.
class SealedWriter {
 public:
  /// Until `commit`, the file has a random name that starts with its own and ends with this.
  static constexpr std::string_view kDraftSuffix = ".draft";

  /// Removes a draft that a crash has left, and says whether it was one.
  static bool remove_if_abandoned(const std::filesystem::path& path);

  /// Takes the room for `contents` bytes at once, so that a full disk costs no work.
  SealedWriter(std::filesystem::path path, Format format, u64 contents);
  SealedWriter(const SealedWriter&) = delete;
  SealedWriter& operator=(const SealedWriter&) = delete;
  ~SealedWriter();

  void write(std::span<const u8> bytes);
  void commit();

 private:
  [[noreturn]] void fail();

  std::filesystem::path path_;
  std::filesystem::path draft_;  // Empty once there is none.
  os::Descriptor file_;
  Hasher hasher_;
};

/// Reads one in a single pass, so nothing read may be used before `finish`. Throws Unusable.
class SealedReader {
 public:
  SealedReader(std::filesystem::path path, Format format);

  u32 version() const { return version_; }

  /// Whether it is this user's, and closed to all others.
  bool is_private() const { return is_private_; }

  /// Checks the file's length before it allocates.
  Bytes read(u64 size);
  void read_into(std::span<u8> bytes);
  u32 read_u32();

  /// Checks that all was read, and the checksum.
  void finish();

  [[noreturn]] void damaged(std::string_view fault) const;

 private:
  std::filesystem::path path_;
  os::Descriptor file_;
  u64 remaining_ = 0;
  u32 version_ = 0;
  bool is_private_ = false;
  Hasher hasher_;
};

}  // namespace cryptogen::store
