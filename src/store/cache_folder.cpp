#include "store/cache_folder.h"

#include <fcntl.h>
#include <fmt/format.h>
#include <fmt/ranges.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <optional>
#include <utility>
#include <vector>

#include "base/os/lock.h"
#include "base/prg.h"
#include "base/text/numerals.h"
#include "base/text/utf8.h"
#include "store/eviction.h"

namespace cryptogen::store {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view kExtension = ".kv";
constexpr size_t kNameDigits = 2 * sizeof(Digest);
constexpr size_t kTagDigits = 16;

// Without a secret salt, anyone who saw an owner's tag in a log could test guesses at the API key.
constexpr std::string_view kSaltFile = "owners.salt";
constexpr Format kSaltFormat{.magic = "CryptoGen salt\n\n", .version = 1};

std::string to_hex(const Digest& digest) { return fmt::format("{:02x}", fmt::join(digest, "")); }

// NAME.TAG.kv, or a draft of that. Files named NAME.kv have no owner, and share the empty tag.
struct FileName {
  std::string name;
  std::string tag;
  bool is_draft;
};

std::optional<FileName> parse_file_name(const fs::path& path) {
  const std::string whole = path.filename();
  const size_t end = whole.find(kExtension);
  if (end == std::string::npos) return std::nullopt;
  const fs::path stem = whole.substr(0, end);
  const FileName parts{.name = stem.stem(),
                       .tag = stem.has_extension() ? stem.extension().native().substr(1) : "",
                       .is_draft = whole.ends_with(SealedWriter::kDraftSuffix)};
  const bool is_ours = text::is_hex(parts.name, kNameDigits) &&
                       (!stem.has_extension() || text::is_hex(parts.tag, kTagDigits)) &&
                       (parts.is_draft || end + kExtension.size() == whole.size());
  return is_ours ? std::optional(parts) : std::nullopt;
}

// Also removes the drafts that crashes have left.
std::vector<HeldFile> list_files(const fs::path& folder, const Digest& except) {
  const std::string spared = to_hex(except);
  std::vector<HeldFile> files;
  for (const auto& entry : fs::directory_iterator(folder)) {
    const auto parts = parse_file_name(entry.path());
    if (!parts || parts->name == spared) continue;
    if (SealedWriter::remove_if_abandoned(entry.path())) continue;
    std::error_code gone;
    HeldFile file{.path = entry.path(),
                  .owner = parts->tag,
                  .size = entry.file_size(gone),
                  .is_draft = parts->is_draft};
    if (!gone) file.used = entry.last_write_time(gone);
    if (!gone) files.push_back(std::move(file));
  }
  return files;
}

// The lock only keeps the quota exact.
os::Descriptor lock_folder(const fs::path& folder) {
  return os::lock({folder / "lock", O_RDWR | O_CREAT, S_IRUSR | S_IWUSR});
}

std::optional<Seed> read_salt(const fs::path& path) try {
  SealedReader file(path, kSaltFormat);
  Seed salt{};
  std::ranges::copy(file.read(salt.size()), salt.begin());
  file.finish();
  return salt;
} catch (const Unusable&) {
  return std::nullopt;  // A new one loses no file. Earlier files count as other owners'.
}

void write_salt(const fs::path& path, const Seed& salt) {
  SealedWriter file(path, kSaltFormat, salt.size());
  file.write(salt);
  file.commit();
}

// How many more bytes the disk must have free. Some file systems report no sizes at all.
u64 disk_shortfall(const fs::path& folder, u64 size) {
  std::error_code unknown;
  const fs::space_info disk = fs::space(folder, unknown);
  return unknown || disk.capacity == 0 ? 0 : size - std::min<u64>(size, disk.available);
}

}  // namespace

CacheFolder::CacheFolder(fs::path path, u64 quota) : path_(std::move(path)), quota_(quota) {
  std::error_code error;
  if (fs::create_directories(path_, error)) ::chmod(path_.c_str(), S_IRWXU);
  if (error || ::access(path_.c_str(), R_OK | W_OK | X_OK) != 0) {
    throw InputError(fmt::format("cannot keep caches in {}: {}", text::printable(path_.native()),
                                 error ? error.message() : os::last_error()));
  }
}

std::unique_ptr<SealedWriter> CacheFolder::create(const Digest& owner, const Digest& name,
                                                  Format format, u64 contents,
                                                  const Digest& replaces) const {
  const u64 size = format.file_size(contents);
  if (size > quota_) {
    throw Error(fmt::format("a cache of {} bytes exceeds the quota of {}", size, quota_));
  }
  const os::Descriptor lock = lock_folder(path_);
  const std::optional<Seed> stored_salt = read_salt(path_ / kSaltFile);
  const Seed salt = stored_salt ? *stored_salt : Prg::from_system().seed();
  const std::string tag = to_hex(digest_of({salt, owner})).substr(0, kTagDigits);

  const auto evict_and_create = [&](u64 over_disk) {
    const std::vector<HeldFile> files = list_files(path_, replaces);
    u64 total = size;
    for (const HeldFile& file : files) total += file.size;
    const u64 over_quota = total - std::min(total, quota_);
    const auto evicted = choose_evictions(files, tag, size, std::max(over_quota, over_disk));
    if (!evicted) {
      throw Error(
          fmt::format("no room for a cache of {} bytes in its key's share of {}; {}", size,
                      text::printable(path_.native()),
                      over_disk > over_quota ? "free some of the disk" : "raise the quota"));
    }
    for (const fs::path& file : *evicted) ::unlink(file.c_str());
    if (!stored_salt) write_salt(path_ / kSaltFile, salt);
    return std::make_unique<SealedWriter>(
        path_ / fmt::format("{}.{}{}", to_hex(name), tag, kExtension), format, contents);
  };
  try {
    return evict_and_create(disk_shortfall(path_, size));
  } catch (const DiskFull&) {
    // The free space that a disk reports leaves out its users' quotas and its own bookkeeping.
    return evict_and_create(size);
  }
}

fs::path CacheFolder::use(const Digest& name) const {
  fs::path path = find(name);
  ::utimensat(AT_FDCWD, path.c_str(), nullptr, 0);
  return path;
}

void CacheFolder::remove(const Digest& name) const { ::unlink(find(name).c_str()); }

std::vector<fs::path> CacheFolder::caches_in(const fs::path& folder) {
  std::vector<fs::path> caches;
  std::error_code error;
  for (fs::directory_iterator entry(folder, error); entry != end(entry); entry.increment(error)) {
    const auto parts = parse_file_name(entry->path());
    if (parts && !parts->is_draft) caches.push_back(entry->path());
  }
  return caches;
}

fs::path CacheFolder::find(const Digest& name) const {
  const std::string wanted = to_hex(name);
  for (const fs::path& cache : caches_in(path_)) {
    if (cache.filename().native().starts_with(wanted)) return cache;
  }
  return path_ / fmt::format("{}{}", wanted, kExtension);
}

}  // namespace cryptogen::store
