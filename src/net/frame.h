#pragma once

#include <array>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "base/integers.h"

namespace cryptogen::net {

/// What precedes each payload on the wire: two little-endian 32-bit words. The first is the
/// payload's size, with the top bit set for a refusal. The next bit marks a refusal that may not
/// last, or any other frame as out of band. The second word is the depth modulo 2^32.
struct FrameHeader {
  using Encoded = std::array<u8, 8>;

  static constexpr size_t kMaxSize = low_mask(30);
  static constexpr size_t kMaxRefusalSize = 1024;

  size_t size = 0;
  /// A Lamport clock: one more than the greatest depth that the sender has received.
  u64 depth = 0;
  /// Whether the payload is the reason why the sender gives up.
  bool refusal = false;
  /// Whether a new connection might fare better.
  bool temporary = false;
  /// Whether it may be read before or after the ordinary messages around it.
  bool out_of_band = false;

  Encoded encode() const;

  /// Empty unless the depth lies in [min_depth, max_depth]. A receiver knows the depth to within
  /// one, so this undoes the wrap, stops a peer from inflating the count of rounds, and tells
  /// another protocol's bytes from a header.
  static std::optional<FrameHeader> decode(const Encoded& bytes, u64 min_depth, u64 max_depth);
};

/// Whether these bytes, which are no header, open an HTTP request or response.
bool looks_like_http(const FrameHeader::Encoded& bytes);

/// A peer's text, made safe for a terminal or a log: one line of printable ASCII.
std::string printable(std::span<const u8> text);

}  // namespace cryptogen::net
