#include "net/frame.h"

#include <algorithm>
#include <bit>

namespace cryptogen::net {
namespace {

using Words = std::array<u32, 2>;

constexpr u32 kRefusalBit = u32{1} << 31;
constexpr u32 kSecondBit = u32{1} << 30;

}  // namespace

FrameHeader::Encoded FrameHeader::encode() const {
  const u32 flags = (refusal ? kRefusalBit : 0) | (temporary || out_of_band ? kSecondBit : 0);
  return std::bit_cast<Encoded>(Words{static_cast<u32>(size) | flags, static_cast<u32>(depth)});
}

std::optional<FrameHeader> FrameHeader::decode(const Encoded& bytes, u64 min_depth, u64 max_depth) {
  const auto [first, low_depth] = std::bit_cast<Words>(bytes);
  const u32 ahead = low_depth - static_cast<u32>(min_depth);
  const bool refusal = (first & kRefusalBit) != 0;
  const bool marked = (first & kSecondBit) != 0;
  const FrameHeader header{.size = first & kMaxSize,
                           .depth = min_depth + ahead,
                           .refusal = refusal,
                           .temporary = marked && refusal,
                           .out_of_band = marked && !refusal};
  if (header.depth > max_depth) return std::nullopt;
  if (header.refusal && header.size > kMaxRefusalSize) return std::nullopt;
  return header;
}

bool looks_like_http(const FrameHeader::Encoded& bytes) {
  static constexpr std::array kOpenings{"GET ", "HEAD ", "POST ", "PUT ", "OPTIONS ", "HTTP/"};
  const std::string text(bytes.begin(), bytes.end());
  return std::ranges::any_of(kOpenings, [&](const char* word) { return text.starts_with(word); });
}

std::string printable(std::span<const u8> text) {
  std::string line;
  for (const u8 byte : text) {
    if (byte == '\n' || byte == '\t') {
      line += ' ';
    } else if (byte >= 0x80) {
      line += '?';  // Unicode has control characters of its own.
    } else if (byte >= ' ' && byte <= '~') {
      line += static_cast<char>(byte);
    }
  }
  return line;
}

}  // namespace cryptogen::net
