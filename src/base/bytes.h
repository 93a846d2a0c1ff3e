#pragma once

#include <array>
#include <cstring>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "base/integers.h"

namespace cryptogen {

using Bytes = std::vector<u8>;

template <class T, size_t Extent>
std::span<const u8> bytes_of(std::span<T, Extent> values) {
  return {reinterpret_cast<const u8*>(values.data()), values.size_bytes()};
}

template <class T, size_t Extent>
std::span<u8> writable_bytes(std::span<T, Extent> values) {
  return {reinterpret_cast<u8*>(values.data()), values.size_bytes()};
}

constexpr size_t packed_size(size_t count, int bits) {
  return ceil_div(count * static_cast<size_t>(bits), 8);
}

/// The low `bits` bits of each value, end to end, padded with zeros to a whole byte. `out` has
/// exactly their `packed_size`.
void pack(std::span<const u64> values, int bits, std::span<u8> out);

/// The low `bits` bits (1, 2, 4 or 8) of each byte, packed likewise.
void pack(std::span<const u8> values, int bits, std::span<u8> out);

/// Where `size` values lie among packed ones, from the value `first` on, which starts a byte.
template <class Byte>
std::span<Byte> packed_part(std::span<Byte> all, size_t first, size_t size, int bits) {
  return all.subspan(packed_size(first, bits), packed_size(size, bits));
}

/// Builds a message. Integers are little-endian.
class Writer {
 public:
  /// Makes room for `size` more bytes.
  void reserve(size_t size);

  void put_u32(u32 value) { put(bytes_of(std::span(&value, 1))); }
  void put(std::span<const u8> bytes);

  /// A 32-bit length, then the text.
  void put_string(std::string_view text);

  /// See `pack`.
  void put_packed(std::span<const u64> values, int bits);
  void put_packed(std::span<const u8> values, int bits);

  const Bytes& bytes() const { return bytes_; }
  Bytes take() { return std::move(bytes_); }

 private:
  std::span<u8> extend(size_t size);

  Bytes bytes_;
};

/// Reads what a Writer wrote. Running past the end throws ProtocolError, before any
/// allocation.
class Reader {
 public:
  explicit Reader(std::span<const u8> bytes) : rest_(bytes) {}

  u32 get_u32();
  std::span<const u8> get(size_t size);
  std::string get_string();

  template <size_t kSize>
  void get(std::array<u8, kSize>& out) {
    std::memcpy(out.data(), get(kSize).data(), kSize);
  }

  void get_packed(std::span<u64> values, int bits);
  void get_packed(std::span<u8> values, int bits);

  size_t remaining() const { return rest_.size(); }

  /// Throws ProtocolError if anything is left.
  void finish() const;

 private:
  std::span<const u8> rest_;
};

}  // namespace cryptogen
