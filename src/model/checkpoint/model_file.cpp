#include "model/checkpoint/model_file.h"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>

#include "base/bytes.h"
#include "base/text/utf8.h"

namespace cryptogen::model {
namespace {

bool is_web_page(std::string_view start) {
  start.remove_prefix(std::min(start.size(), start.find_first_not_of(" \t\r\n")));
  return std::ranges::any_of(
      std::initializer_list<std::string_view>{"<!DOCTYPE", "<!doctype", "<html", "<HTML", "<?xml"},
      [&](std::string_view tag) { return start.starts_with(tag); });
}

}  // namespace

// Without O_NONBLOCK, a pipe in the file's place would make opening it wait for ever.
ModelFile::ModelFile(std::filesystem::path path)
    : path_(std::move(path)), descriptor_(path_, O_RDONLY | O_NONBLOCK) {
  if (!descriptor_ && errno == ENOENT) refuse(path_, "missing; copy or download the whole model");
  struct stat status {};
  if (!descriptor_ || ::fstat(descriptor_.get(), &status) != 0) refuse(path_, os::last_error());
  if (!S_ISREG(status.st_mode)) refuse(path_, "not a regular file");
  size_ = static_cast<u64>(status.st_size);
  modified_ = status.st_mtim;

  const std::string start = read(0, std::min<u64>(size_, 64));
  if (start.starts_with("version https://git-lfs")) {
    refuse(path_, "a Git LFS pointer, not the file itself; run `git lfs pull` in its folder");
  }
  if (is_web_page(start)) refuse(path_, "an HTML page, not the file itself; download it again");
}

void ModelFile::read(u64 offset, std::span<u8> out) const {
  while (!out.empty()) {
    const ssize_t got =
        ::pread(descriptor_.get(), out.data(), out.size(), static_cast<off_t>(offset));
    if (got < 0 && errno == EINTR) continue;
    if (got < 0) refuse(path_, os::last_error());
    if (got == 0) refuse(path_, "cut off while it was being read");
    offset += static_cast<u64>(got);
    out = out.subspan(static_cast<size_t>(got));
  }
  struct stat status {};
  if (::fstat(descriptor_.get(), &status) != 0) refuse(path_, os::last_error());
  if (status.st_mtim.tv_sec != modified_.tv_sec || status.st_mtim.tv_nsec != modified_.tv_nsec) {
    refuse(path_, "changed while it was being read");
  }
}

std::string ModelFile::read(u64 offset, size_t size) const {
  std::string bytes(size, '\0');
  read(offset, writable_bytes(std::span(bytes)));
  return bytes;
}

std::string ModelFile::read_text(size_t max_bytes) const {
  if (size_ > max_bytes) {
    refuse(path_, fmt::format("too large: {} bytes, and the limit is {}", size_, max_bytes));
  }
  std::string text = read(0, size_);
  if (text.starts_with(text::kUtf8Bom)) text.erase(0, text::kUtf8Bom.size());
  return text;
}

Json read_json(const std::filesystem::path& path, size_t max_bytes) {
  return Json::parse(ModelFile(path).read_text(max_bytes), path.native());
}

Json read_optional_json(const std::filesystem::path& path, size_t max_bytes) {
  return is_present(path) ? read_json(path, max_bytes) : Json();
}

bool is_present(const std::filesystem::path& path) {
  std::error_code ignored;
  return std::filesystem::exists(std::filesystem::symlink_status(path, ignored));
}

}  // namespace cryptogen::model
