#include "store/sealed_file.h"

#include <fcntl.h>
#include <fmt/format.h>
#include <fmt/ranges.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <chrono>
#include <utility>

#include "base/prg.h"
#include "base/text/utf8.h"

namespace cryptogen::store {
namespace {

namespace fs = std::filesystem;

// A draft is written without pause, so one that has not changed for this long was left by a crash.
constexpr std::chrono::minutes kDraftLife{10};

fs::path draft_of(fs::path path) {
  const Seed random = Prg::from_system().seed();
  return path += fmt::format(".{:02x}{}", fmt::join(std::span(random).first(8), ""),
                             SealedWriter::kDraftSuffix);
}

}  // namespace

Unusable::Unusable(Kind why, const fs::path& path, std::string_view fault)
    : Error(fmt::format("{}: {}", text::printable(path.native()), fault)), kind(why) {}

bool SealedWriter::remove_if_abandoned(const fs::path& path) {
  std::error_code error;
  return path.native().ends_with(kDraftSuffix) &&
         fs::last_write_time(path, error) + kDraftLife < fs::file_time_type::clock::now() &&
         !error && fs::remove(path, error);
}

SealedWriter::SealedWriter(fs::path path, Format format, u64 contents)
    : path_(std::move(path)),
      draft_(draft_of(path_)),
      file_(draft_, O_WRONLY | O_CREAT | O_EXCL, S_IRUSR | S_IWUSR) {
  if (!file_) fail();
  const auto size = static_cast<off_t>(format.file_size(contents));
  // A file system that cannot reserve room still shows the size, which is what a quota counts.
  if (::fallocate(file_.get(), 0, 0, size) != 0 &&
      (errno != EOPNOTSUPP || ::ftruncate(file_.get(), size) != 0)) {
    fail();
  }
  write(bytes_of(std::span(format.magic)));
  write(bytes_of(std::span(&format.version, 1)));
}

SealedWriter::~SealedWriter() {
  if (!draft_.empty()) ::unlink(draft_.c_str());
}

void SealedWriter::write(std::span<const u8> bytes) {
  hasher_.add(bytes);
  while (!bytes.empty()) {
    const ssize_t written = TEMP_FAILURE_RETRY(::write(file_.get(), bytes.data(), bytes.size()));
    if (written < 0) fail();
    bytes = bytes.subspan(static_cast<size_t>(written));
  }
}

void SealedWriter::commit() {
  write(std::exchange(hasher_, {}).finish());
  if (::fsync(file_.get()) != 0 || ::rename(draft_.c_str(), path_.c_str()) != 0) fail();
  draft_.clear();
  // The file that this one replaces may be deleted next, so the new name must outlast a power cut.
  const os::Descriptor folder(fs::absolute(path_).parent_path(), O_RDONLY | O_DIRECTORY);
  if (folder) ::fsync(folder.get());
}

void SealedWriter::fail() {
  const bool is_full = errno == ENOSPC || errno == EDQUOT;
  const std::string cause = os::last_error();
  if (file_) ::unlink(draft_.c_str());
  draft_.clear();
  const auto message = fmt::format("cannot write {}: {}", text::printable(path_.native()), cause);
  if (is_full) throw DiskFull(message);
  throw Error(message);
}

// Without O_NONBLOCK, a pipe in the file's place would make opening it wait for ever.
SealedReader::SealedReader(fs::path path, Format format)
    : path_(std::move(path)), file_(path_, O_RDONLY | O_NONBLOCK) {
  struct stat status {};
  if (!file_ || ::fstat(file_.get(), &status) != 0) {
    const auto kind = errno == ENOENT ? Unusable::kMissing : Unusable::kForeign;
    throw Unusable(kind, path_, os::last_error());
  }
  if (!S_ISREG(status.st_mode)) throw Unusable(Unusable::kForeign, path_, "not a regular file");
  remaining_ = static_cast<u64>(status.st_size);
  is_private_ = status.st_uid == ::geteuid() && (status.st_mode & (S_IRWXG | S_IRWXO)) == 0;

  const Bytes magic = read(std::min<u64>(remaining_, format.magic.size()));
  if (!std::ranges::equal(magic, bytes_of(std::span(format.magic)).first(magic.size()))) {
    throw Unusable(Unusable::kForeign, path_, "not one of CryptoGen's caches");
  }
  version_ = read_u32();
  if (version_ < format.oldest || version_ > format.version) {
    throw Unusable(
        Unusable::kForeign, path_,
        fmt::format("in format {}, and this release writes {}", version_, format.version));
  }
}

Bytes SealedReader::read(u64 size) {
  if (size > remaining_) damaged("cut off");
  Bytes bytes(size);
  read_into(bytes);
  return bytes;
}

void SealedReader::read_into(std::span<u8> bytes) {
  if (bytes.size() > remaining_) damaged("cut off");
  remaining_ -= bytes.size();
  for (std::span<u8> rest = bytes; !rest.empty();) {
    const ssize_t got = TEMP_FAILURE_RETRY(::read(file_.get(), rest.data(), rest.size()));
    if (got <= 0) damaged(got == 0 ? "cut off" : os::last_error());
    rest = rest.subspan(static_cast<size_t>(got));
  }
  hasher_.add(bytes);
}

u32 SealedReader::read_u32() { return Reader(read(sizeof(u32))).get_u32(); }

void SealedReader::finish() {
  const Digest actual = std::exchange(hasher_, {}).finish();
  if (!std::ranges::equal(read(actual.size()), actual) || remaining_ != 0) {
    damaged("its checksum is wrong");
  }
}

void SealedReader::damaged(std::string_view fault) const {
  throw Unusable(Unusable::kDamaged, path_, fmt::format("damaged ({})", fault));
}

}  // namespace cryptogen::store
