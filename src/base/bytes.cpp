#include "base/bytes.h"

#include <algorithm>
#include <stdexcept>

#include "cryptogen/error.h"

namespace cryptogen {
namespace {

u64 load_word(std::span<const u8> bytes, size_t at) {
  u64 word = 0;
  if (at + 8 <= bytes.size()) {
    std::memcpy(&word, &bytes[at], 8);
  } else if (at < bytes.size()) {
    std::memcpy(&word, &bytes[at], bytes.size() - at);
  }
  return word;
}

// A constant width lets the compiler unroll and vectorise the loops over small fields.
template <class Body>
void with_field_width(int bits, Body body) {
  if (bits == 1) return body(std::integral_constant<size_t, 1>{});
  if (bits == 2) return body(std::integral_constant<size_t, 2>{});
  if (bits == 4) return body(std::integral_constant<size_t, 4>{});
  if (bits == 8) return body(std::integral_constant<size_t, 8>{});
  throw std::logic_error("a packed field must divide a byte");
}

}  // namespace

void Writer::reserve(size_t size) {
  const size_t needed = bytes_.size() + size + sizeof(u64);
  if (needed > bytes_.capacity()) bytes_.reserve(std::max(needed, 2 * bytes_.capacity()));
}

void Writer::put(std::span<const u8> bytes) {
  bytes_.insert(bytes_.end(), bytes.begin(), bytes.end());
}

void Writer::put_string(std::string_view text) {
  put_u32(static_cast<u32>(text.size()));
  put(bytes_of(std::span(text)));
}

void Writer::put_packed(std::span<const u64> values, int bits) {
  const size_t start = bytes_.size();
  const size_t size = packed_size(values.size(), bits);
  bytes_.resize(start + size + 8);  // room to store whole words
  u8* out = &bytes_[start];
  const u64 mask = low_mask(bits);
  u64 pending = 0;
  int filled = 0;
  for (const u64 whole : values) {
    const u64 value = whole & mask;
    pending |= value << filled;
    filled += bits;
    if (filled >= 64) {
      std::memcpy(out, &pending, 8);
      out += 8;
      filled -= 64;
      pending = filled == 0 ? 0 : value >> (bits - filled);
    }
  }
  std::memcpy(out, &pending, 8);
  bytes_.resize(start + size);
}

void Writer::put_packed(std::span<const u8> values, int bits) {
  const size_t start = bytes_.size();
  bytes_.resize(start + packed_size(values.size(), bits));
  u8* out = bytes_.data() + start;
  with_field_width(bits, [&](auto width) {
    constexpr size_t kPerByte = 8 / width;
    const auto pack = [&](size_t byte, size_t fields) {
      u64 packed = 0;
      for (size_t j = 0; j < fields; ++j) {
        packed |= (values[byte * kPerByte + j] & low_mask(width)) << (j * width);
      }
      out[byte] = static_cast<u8>(packed);
    };
    const size_t whole = values.size() / kPerByte;
    for (size_t byte = 0; byte < whole; ++byte) pack(byte, kPerByte);
    if (values.size() % kPerByte != 0) pack(whole, values.size() % kPerByte);
  });
}

u32 Reader::get_u32() { return static_cast<u32>(load_word(get(4), 0)); }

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
  const u64 mask = low_mask(bits);
  size_t position = 0;
  for (u64& value : values) {
    const int offset = static_cast<int>(position % 8);
    u64 word = load_word(bytes, position / 8) >> offset;
    if (offset + bits > 64) word |= u64{bytes[position / 8 + 8]} << (64 - offset);
    value = word & mask;
    position += static_cast<size_t>(bits);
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
