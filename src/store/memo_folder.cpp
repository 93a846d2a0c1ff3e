#include "store/memo_folder.h"

#include <fcntl.h>
#include <fmt/format.h>
#include <fmt/ranges.h>
#include <sys/stat.h>

#include <chrono>
#include <mutex>
#include <utility>

#include "base/text/utf8.h"
#include "store/sealed_file.h"

namespace cryptogen::store {
namespace {

namespace fs = std::filesystem;

constexpr Format kMemoFormat{.magic = "CryptoGen memo\n\n", .version = 1};
constexpr std::string_view kMemoExtension = ".memo";
constexpr std::chrono::days kUnusedLife{30};

// A file holds its key too, so that one under another's name is not used. Nor is one that another
// user could have written or read.
class MemoFolder final : public Memo::Store {
 public:
  MemoFolder(fs::path folder, Progress notice)
      : folder_(std::move(folder)), notice_(std::move(notice)) {
    prune();
  }

  bool recall(const Digest& key, Memo::WritableParts parts) override try {
    const fs::path path = path_of(key);
    SealedReader file(path, kMemoFormat);
    if (!file.is_private()) return false;
    Digest stored{};
    file.read_into(stored);
    for (const std::span<u8> part : parts) file.read_into(part);
    file.finish();
    ::utimensat(AT_FDCWD, path.c_str(), nullptr, 0);
    return stored == key;
  } catch (const Unusable&) {
    return false;
  }

  void keep(const Digest& key, Memo::Parts parts) override {
    const std::scoped_lock lock(mutex_);
    if (has_failed_) return;
    if (!std::exchange(has_begun_, true)) begin();
    try {
      u64 size = key.size();
      for (const std::span<const u8> part : parts) size += part.size();
      SealedWriter file(path_of(key), kMemoFormat, size);
      file.write(key);
      for (const std::span<const u8> part : parts) file.write(part);
      file.commit();
    } catch (const DiskFull&) {
      give_up("its disk is full");
    } catch (const Error&) {
      give_up("it cannot be written");
    }
  }

 private:
  fs::path path_of(const Digest& key) const {
    return folder_ / fmt::format("{:02x}{}", fmt::join(key, ""), kMemoExtension);
  }

  void say(std::string_view line) const {
    if (notice_) notice_(line, 1, 1);
  }

  // The writer's own message has the file's name, by which a log's reader could confirm weights.
  void give_up(std::string_view cause) {
    has_failed_ = true;
    say(fmt::format("nothing is kept in {}, since {}", text::printable(folder_.native()), cause));
  }

  // If the folder cannot be made, the write says so.
  void begin() const {
    say(fmt::format("keeping this work in {}, for a quicker start next time",
                    text::printable(folder_.native())));
    std::error_code error;
    if (fs::create_directories(folder_, error)) ::chmod(folder_.c_str(), S_IRWXU);
  }

  void prune() const {
    std::error_code error;
    const auto oldest = fs::file_time_type::clock::now() - kUnusedLife;
    for (fs::directory_iterator entry(folder_, error); !error && entry != end(entry);
         entry.increment(error)) {
      const fs::path& path = entry->path();
      if (path.filename().native().find(kMemoExtension) != 2 * sizeof(Digest)) continue;
      std::error_code gone;
      if (SealedWriter::remove_if_abandoned(path)) continue;
      if (fs::last_write_time(path, gone) < oldest && !gone) fs::remove(path, gone);
    }
  }

  fs::path folder_;
  Progress notice_;
  std::mutex mutex_;
  bool has_begun_ = false;
  bool has_failed_ = false;
};

}  // namespace

Memo memo_in(fs::path folder, Progress notice) {
  return Memo(std::make_shared<MemoFolder>(std::move(folder), std::move(notice)));
}

}  // namespace cryptogen::store
