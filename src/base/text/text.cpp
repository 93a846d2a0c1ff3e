#include "base/text/text.h"

#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>
#include <utf8/checked.h>

#include <algorithm>
#include <cerrno>
#include <iterator>
#include <vector>

#include "base/os/file.h"
#include "base/text/utf8.h"
#include "cryptogen/error.h"

namespace cryptogen::text {
namespace {

using namespace std::string_view_literals;

constexpr size_t kMaxInputBytes = size_t{1} << 30;
constexpr std::string_view kReplacement = "\xEF\xBF\xBD";

// No text holds these control codes. UTF-16 without a BOM does, where it is also valid UTF-8: they
// are the high bytes of Latin, Greek, Cyrillic, Hebrew and Arabic letters.
constexpr std::string_view kNotText = "\0\3\4\5\6"sv;

[[noreturn]] void reject(std::string_view name, std::string_view fault) {
  throw InputError(fmt::format("{}: {}", printable(name), fault));
}

std::string how_to_convert(std::string_view encoding) {
  return fmt::format("save it as UTF-8, or convert it with `iconv -f {} -t UTF-8`", encoding);
}

std::string read_to_end(int descriptor, std::string_view name) {
  std::string bytes;
  std::vector<char> piece(size_t{1} << 16);
  while (true) {
    const ssize_t got = ::read(descriptor, piece.data(), piece.size());
    if (got == 0) return bytes;
    if (got < 0 && errno == EINTR) continue;
    if (got < 0) reject(name, errno == EISDIR ? "a folder, not a file" : os::last_error());
    const auto size = static_cast<size_t>(got);
    if (size > kMaxInputBytes - bytes.size()) reject(name, "over 1 GiB long; split it");
    bytes.append(piece.data(), size);
  }
}

std::string from_utf16(std::string_view raw, std::string_view name) {
  if (raw.size() % 2 != 0) reject(name, "UTF-16 that is cut off inside its last character");
  const size_t high = raw[0] == '\xFE' ? 0 : 1;
  std::u16string units;
  for (size_t at = 2; at < raw.size(); at += 2) {
    units += static_cast<char16_t>(static_cast<u8>(raw[at + high]) << 8 |
                                   static_cast<u8>(raw[at + 1 - high]));
  }
  std::string text;
  try {
    utf8::utf16to8(units.begin(), units.end(), std::back_inserter(text));
  } catch (const utf8::invalid_utf16&) {
    const size_t converted = utf8::utf8to16(text).size();
    reject(name, fmt::format("UTF-16 with the lone surrogate 0x{:04X} at offset {}; save it again",
                             u32{units.at(converted)}, 2 + 2 * converted));
  }
  return text;
}

std::string with_lf(std::string_view text) {
  std::string result;
  result.reserve(text.size());
  char previous = 0;
  for (const char byte : text) {
    if (byte != '\n' || previous != '\r') result.push_back(byte == '\r' ? '\n' : byte);
    previous = byte;
  }
  return result;
}

void check_utf8(std::string_view raw, std::string_view name) {
  const size_t fault = std::min(valid_utf8_prefix(raw), raw.find_first_of(kNotText));
  if (fault == raw.size()) return;
  const auto line = std::ranges::count(with_lf(raw.substr(0, fault)), '\n') + 1;
  const std::string place =
      fmt::format("byte 0x{:02X} at offset {} (line {})", static_cast<u8>(raw[fault]), fault, line);
  if (kNotText.find(raw[fault]) != std::string_view::npos) {
    reject(name, fmt::format("{} is not text; if this is UTF-16 or UTF-32 without a BOM, save it "
                             "as UTF-8; --binary-file takes bytes as they are",
                             place));
  }
  reject(name, fmt::format("{} is not UTF-8; {}, naming its own encoding if that is another", place,
                           how_to_convert("WINDOWS-1252")));
}

}  // namespace

std::string read_bytes(const std::filesystem::path& path) {
  if (path == "-") return read_to_end(STDIN_FILENO, "standard input");
  const os::Descriptor file(path, O_RDONLY);
  if (!file) reject(path.native(), os::last_error());
  return read_to_end(file.get(), path.native());
}

std::string decode_text(std::string_view raw, std::string_view name) {
  // UTF-32 goes first, because one of its marks begins like one of UTF-16's.
  if (raw.starts_with("\xFF\xFE\0\0"sv) || raw.starts_with("\0\0\xFE\xFF"sv)) {
    reject(name, "UTF-32 is not supported; " + how_to_convert("UTF-32"));
  }
  if (raw.starts_with("\xFF\xFE") || raw.starts_with("\xFE\xFF")) {
    return with_lf(from_utf16(raw, name));
  }
  check_utf8(raw, name);
  return with_lf(raw.substr(raw.starts_with(kUtf8Bom) ? kUtf8Bom.size() : 0));
}

std::string_view without_final_line_end(std::string_view text) {
  if (text.ends_with('\n')) text.remove_suffix(1);
  return text;
}

std::string Utf8Stream::push(std::string_view bytes) {
  pending_ += bytes;
  std::string text;
  std::string_view rest = pending_;
  while (!rest.empty()) {
    const Utf8Sequence next = first_sequence(rest);
    if (next.kind == Utf8Sequence::Kind::kUnfinished) break;
    text += next.valid() ? rest.substr(0, next.size) : kReplacement;
    rest.remove_prefix(next.size);
  }
  pending_.erase(0, pending_.size() - rest.size());
  return text;
}

std::string Utf8Stream::finish() {
  return std::string(std::exchange(pending_, {}).empty() ? "" : kReplacement);
}

}  // namespace cryptogen::text
