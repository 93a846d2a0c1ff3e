#include "model/hub/cache.h"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <fstream>
#include <thread>

#include "base/text/numerals.h"
#include "base/text/utf8.h"
#include "cryptogen/error.h"
#include "model/checkpoint/model_file.h"
#include "model/hub/etag.h"

namespace cryptogen::model {
namespace {

namespace fs = std::filesystem;

constexpr std::chrono::milliseconds kLockPoll{50};
constexpr size_t kMaxTreeBytes = size_t{16} << 20;

[[noreturn]] void throw_errno(const fs::path& path) {
  const std::error_code cause(errno, std::generic_category());
  throw fs::filesystem_error("cannot write", path, cause);
}

os::Descriptor create(const fs::path& path, int flags) {
  fs::create_directories(path.parent_path());
  os::Descriptor descriptor(path, O_WRONLY | O_CREAT | flags);
  if (!descriptor) throw_errno(path);
  return descriptor;
}

void write_all(const os::Descriptor& descriptor, const fs::path& path, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t written = ::write(descriptor.get(), bytes.data(), bytes.size());
    if (written < 0 && errno == EINTR) continue;
    if (written < 0) throw_errno(path);
    bytes.remove_prefix(static_cast<size_t>(written));
  }
}

bool try_lock(const os::Descriptor& descriptor, const fs::path& path) {
  if (::flock(descriptor.get(), LOCK_EX | LOCK_NB) != 0) {
    if (errno == EWOULDBLOCK) return false;
    throw_errno(path);
  }
  // Python's holder may delete the file on release, and a lock on a deleted file excludes nobody.
  struct stat status {};
  return ::fstat(descriptor.get(), &status) == 0 && status.st_nlink > 0;
}

constexpr std::string_view kFolderPrefix = "models--";

std::string folder_name(std::string_view id) {
  std::string name = fmt::format("{}{}", kFolderPrefix, id);
  if (const size_t slash = name.find('/'); slash != std::string::npos) name.replace(slash, 1, "--");
  return name;
}

}  // namespace

std::optional<std::string> id_of_snapshot(const fs::path& folder) {
  std::string id = folder.parent_path().parent_path().filename();
  if (folder.parent_path().filename() != "snapshots" || !id.starts_with(kFolderPrefix)) {
    return std::nullopt;
  }
  id.erase(0, kFolderPrefix.size());
  if (const size_t slash = id.find("--"); slash != std::string::npos) id.replace(slash, 2, "/");
  return id;
}

Cache::Cache(const fs::path& root, std::string_view id)
    : folder_(root / folder_name(id)), locks_(root / ".locks" / folder_name(id)) {}

std::optional<std::string> Cache::main_commit() const {
  std::string commit(kSha1Digits, '\0');
  std::ifstream(folder_ / "refs" / "main").read(commit.data(), kSha1Digits);
  if (!text::is_hex(commit, kSha1Digits)) return std::nullopt;
  return commit;
}

void Cache::set_main(std::string_view commit) const {
  if (main_commit() == commit) return;
  // Readers take no lock, so the file is replaced whole.
  const os::Descriptor held = lock("main", std::chrono::seconds(10), {});
  const fs::path draft = locks_ / "main.draft";
  write_all(create(draft, O_TRUNC), draft, commit);
  fs::create_directories(folder_ / "refs");
  fs::rename(draft, folder_ / "refs" / "main");
}

std::optional<bool> Cache::exists_on_hub(std::string_view commit, std::string_view name) const {
  if (os::is_file(snapshot(commit) / name)) return true;
  if (os::is_file(folder_ / ".no_exist" / commit / name)) return false;
  if (is_present(snapshot(commit) / name)) return true;  // Its blob was deleted.
  try {
    const Json tree =
        read_optional_json(folder_ / "trees" / fmt::format("{}.json", commit), kMaxTreeBytes);
    if (tree["format_version"].integer_or(0) == 1) return tree["files"].has(std::string(name));
  } catch (const ModelError&) {
    return std::nullopt;  // The hub can be asked instead.
  }
  return std::nullopt;
}

void Cache::set_absent(std::string_view commit, std::string_view name) const {
  const fs::path path = folder_ / ".no_exist" / commit / name;
  std::error_code ignored;
  fs::create_directories(path.parent_path(), ignored);
  const os::Descriptor mark(path, O_WRONLY | O_CREAT);
}

os::Descriptor Cache::lock(std::string_view etag, std::chrono::milliseconds timeout,
                           const Progress& progress) const {
  using Clock = std::chrono::steady_clock;
  constexpr std::string_view kStage = "waiting for another download";
  const fs::path path = locks_ / fmt::format("{}.lock", etag);
  std::optional<u64> seen;
  Clock::time_point deadline;
  while (true) {
    os::Descriptor descriptor = create(path, 0);
    const bool locked = try_lock(descriptor, path);
    if (progress && (seen || !locked)) progress(kStage, locked ? 1 : 0, 1);
    if (locked) return descriptor;

    if (const u64 bytes = blob_bytes(); bytes != seen) {
      seen = bytes;
      deadline = Clock::now() + timeout;
    } else if (Clock::now() > deadline) {
      throw Error(
          fmt::format("a stalled download holds the lock {}; end that process and try again",
                      text::printable(path.native())));
    }
    std::this_thread::sleep_for(kLockPoll);
  }
}

void Cache::link(std::string_view commit, std::string_view name, std::string_view etag) const {
  const fs::path path = snapshot(commit) / name;
  if (os::is_file(path)) return;
  fs::create_directories(path.parent_path());
  fs::remove(path);  // It may be a link whose blob was deleted.
  std::error_code no_links;
  fs::create_symlink(fs::path("../../blobs") / etag, path, no_links);
  if (no_links) fs::rename(blob(etag), path);
}

u64 Cache::blob_bytes() const {
  std::error_code ignored;
  u64 bytes = 0;
  for (const auto& entry : fs::directory_iterator(folder_ / "blobs", ignored)) {
    bytes += entry.file_size(ignored);
  }
  return bytes;
}

PartialBlob::PartialBlob(fs::path blob)
    : blob_(std::move(blob)),
      path_(blob_.native() + ".incomplete"),
      descriptor_(create(path_, O_APPEND)),
      size_(fs::file_size(path_)) {}

void PartialBlob::append(std::string_view bytes) {
  write_all(descriptor_, path_, bytes);
  size_ += bytes.size();
}

void PartialBlob::clear() {
  fs::resize_file(path_, 0);
  size_ = 0;
}

bool PartialBlob::finish() {
  if (!matches_etag(path_, blob_.filename().native())) {
    clear();
    return false;
  }
  // A named blob is never hashed again, so its bytes must reach the disk before its name does.
  if (::fsync(descriptor_.get()) != 0) throw_errno(path_);
  fs::rename(path_, blob_);
  return true;
}

}  // namespace cryptogen::model
