#include "base/bytes.h"

#include <algorithm>
#include <array>
#include <bit>
#include <stdexcept>
#include <utility>

#include "cryptogen/error.h"

namespace cryptogen {
namespace {

// A constant width lets the compiler unroll and vectorise the loops over small fields.
template <class Body>
void with_field_width(int bits, Body body) {
  if (bits == 1) return body(std::integral_constant<size_t, 1>{});
  if (bits == 2) return body(std::integral_constant<size_t, 2>{});
  if (bits == 4) return body(std::integral_constant<size_t, 4>{});
  if (bits == 8) return body(std::integral_constant<size_t, 8>{});
  throw std::logic_error("a packed field must divide a byte");
}

// Eight values of any width fill whole bytes. Where the width is a constant, so is every shift.
constexpr size_t kGroup = 8;

// These two move whole words, so they may touch up to 8 bytes after the last group. The `% 64` only
// keeps the compiler from warning of a shift in a branch that is never taken.
template <size_t kBits>
void pack_groups(const u64* values, size_t groups, u8* out) {
  for (; groups > 0; --groups, values += kGroup, out += kBits) {
    std::array<u64, kGroup + 1> words{};
#pragma GCC unroll 8
    for (size_t i = 0; i < kGroup; ++i) {
      const u64 value = values[i] & low_mask(kBits);
      const size_t offset = i * kBits % 64;
      words[i * kBits / 64] |= value << offset;
      if (offset + kBits > 64) words[i * kBits / 64 + 1] = value >> (64 - offset) % 64;
    }
#pragma GCC unroll 8
    for (size_t i = 0; 8 * i < kBits; ++i) std::memcpy(out + 8 * i, &words[i], 8);
  }
}

template <size_t kBits>
void unpack_groups(const u8* in, size_t groups, u64* values) {
  for (; groups > 0; --groups, in += kBits, values += kGroup) {
#pragma GCC unroll 8
    for (size_t i = 0; i < kGroup; ++i) {
      const u8* const first = in + i * kBits / 8;
      const size_t offset = i * kBits % 8;
      u64 word = 0;
      std::memcpy(&word, first, 8);
      word >>= offset;
      if (offset + kBits > 64) word |= u64{first[8]} << (64 - offset) % 64;
      values[i] = word & low_mask(kBits);
    }
  }
}

struct GroupCodec {
  void (*pack)(const u64* values, size_t groups, u8* out);
  void (*unpack)(const u8* in, size_t groups, u64* values);
};

template <size_t... kBits>
constexpr auto make_codecs(std::index_sequence<kBits...> /*widths*/) {
  return std::array{GroupCodec{pack_groups<kBits>, unpack_groups<kBits>}...};
}

constexpr auto kGroupCodecs = make_codecs(std::make_index_sequence<65>());

}  // namespace

void Writer::reserve(size_t size) {
  const size_t needed = bytes_.size() + size;
  if (needed > bytes_.capacity()) bytes_.reserve(std::max(needed, 2 * bytes_.capacity()));
}

void Writer::put(std::span<const u8> bytes) {
  bytes_.insert(bytes_.end(), bytes.begin(), bytes.end());
}

void Writer::put_string(std::string_view text) {
  put_u32(static_cast<u32>(text.size()));
  put(bytes_of(std::span(text)));
}

std::span<u8> Writer::extend(size_t size) {
  bytes_.resize(bytes_.size() + size);
  return std::span(bytes_).last(size);
}

void Writer::put_packed(std::span<const u64> values, int bits) {
  pack(values, bits, extend(packed_size(values.size(), bits)));
}

void Writer::put_packed(std::span<const u8> values, int bits) {
  pack(values, bits, extend(packed_size(values.size(), bits)));
}

void pack(std::span<const u64> values, int bits, std::span<u8> out) {
  const auto width = static_cast<size_t>(bits);
  const GroupCodec& codec = kGroupCodecs.at(width);
  // Groups that end too near the end of `out` are written by way of a padded copy.
  const size_t groups = out.size() < sizeof(u64) ? 0 : (out.size() - sizeof(u64)) / width;
  codec.pack(values.data(), groups, out.data());

  for (size_t first = groups * kGroup; first < values.size(); first += kGroup) {
    std::array<u64, kGroup> group{};
    std::array<u8, sizeof group + sizeof(u64)> padded{};
    std::copy_n(&values[first], std::min(kGroup, values.size() - first), group.begin());
    codec.pack(group.data(), 1, padded.data());
    const auto rest = out.subspan(first / kGroup * width);
    std::copy_n(padded.begin(), std::min(width, rest.size()), rest.begin());
  }
}

void pack(std::span<const u8> values, int bits, std::span<u8> out) {
  with_field_width(bits, [&](auto width) {
    constexpr size_t kPerByte = 8 / width;
    const auto pack_byte = [&](size_t byte, size_t fields) {
      u64 packed = 0;
      for (size_t j = 0; j < fields; ++j) {
        packed |= (values[byte * kPerByte + j] & low_mask(width)) << (j * width);
      }
      out[byte] = static_cast<u8>(packed);
    };
    const size_t whole = values.size() / kPerByte;
    for (size_t byte = 0; byte < whole; ++byte) pack_byte(byte, kPerByte);
    if (values.size() % kPerByte != 0) pack_byte(whole, values.size() % kPerByte);
  });
}

u32 Reader::get_u32() {
  std::array<u8, sizeof(u32)> bytes{};
  get(bytes);
  return std::bit_cast<u32>(bytes);
}

std::span<const u8> Reader::get(size_t size) {
  if (size > rest_.size()) throw ProtocolError("the peer sent a message that ends too early");
  const auto bytes = rest_.first(size);
  rest_ = rest_.subspan(size);
  return bytes;
}

std::string Reader::get_string() {
  const auto bytes = get(get_u32());
  return {bytes.begin(), bytes.end()};
}

void Reader::get_packed(std::span<u64> values, int bits) {
  const auto bytes = get(packed_size(values.size(), bits));
  const auto width = static_cast<size_t>(bits);
  const GroupCodec& codec = kGroupCodecs.at(width);
  // Groups that end too near the end of `bytes` are read from a padded copy.
  const size_t groups = bytes.size() < sizeof(u64) ? 0 : (bytes.size() - sizeof(u64)) / width;
  codec.unpack(bytes.data(), groups, values.data());

  for (size_t first = groups * kGroup; first < values.size(); first += kGroup) {
    std::array<u64, kGroup> group{};
    std::array<u8, sizeof group + sizeof(u64)> padded{};
    const auto rest = bytes.subspan(first / kGroup * width);
    std::copy_n(rest.begin(), std::min(width, rest.size()), padded.begin());
    codec.unpack(padded.data(), 1, group.data());
    std::copy_n(group.begin(), std::min(kGroup, values.size() - first), &values[first]);
  }
}

void Reader::get_packed(std::span<u8> values, int bits) {
  const u8* in = get(packed_size(values.size(), bits)).data();
  with_field_width(bits, [&](auto width) {
    constexpr size_t kPerByte = 8 / width;
    const auto unpack = [&](size_t byte, size_t fields) {
      const u64 packed = in[byte];
      for (size_t j = 0; j < fields; ++j) {
        values[byte * kPerByte + j] = static_cast<u8>((packed >> (j * width)) & low_mask(width));
      }
    };
    const size_t whole = values.size() / kPerByte;
    for (size_t byte = 0; byte < whole; ++byte) unpack(byte, kPerByte);
    if (values.size() % kPerByte != 0) unpack(whole, values.size() % kPerByte);
  });
}

void Reader::finish() const {
  if (!rest_.empty()) throw ProtocolError("the peer sent a message that is too long");
}

}  // namespace cryptogen
