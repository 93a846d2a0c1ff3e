#pragma once

#include <algorithm>
#include <cstdlib>
#include <span>
#include <string>

#include "base/bytes.h"
#include "cryptogen/error.h"

// Sound inputs are up to megabytes long, so the fuzzer's bytes are read as edits to one. That also
// spares the repository a corpus.

namespace cryptogen::fuzz {

/// Each edit is a kind, a 24-bit position, a length, and that many bytes.
inline std::string edited(std::string text, std::span<const u8> edits) {
  while (edits.size() >= 5) {
    const size_t at = (edits[1] + 256U * edits[2] + 65536U * edits[3]) % (text.size() + 1);
    const auto bytes = edits.subspan(5, std::min<size_t>(edits[4], edits.size() - 5));
    const std::array<size_t, 4> removed = {bytes.size(), 0, edits[0] / 4U, text.size()};
    text.replace(at, removed[edits[0] % 4], std::string(bytes.begin(), bytes.end()));
    edits = edits.subspan(5 + bytes.size());
  }
  return text;
}

inline std::string text_of(std::span<const u8> bytes) { return {bytes.begin(), bytes.end()}; }

inline void require(bool condition) {
  if (!condition) std::abort();
}

/// Each target defines it. It may throw our own errors and no others.
void parse(u8 mode, std::span<const u8> edits);

}  // namespace cryptogen::fuzz

// NOLINTNEXTLINE(readability-identifier-naming,misc-definitions-in-headers): libFuzzer's entry
extern "C" int LLVMFuzzerTestOneInput(const unsigned char* data, size_t size) {
  try {
    if (size > 0) cryptogen::fuzz::parse(data[0], {data + 1, size - 1});
  } catch (const cryptogen::Error& error) {
    cryptogen::fuzz::require(std::string_view(error.what()).find('\n') == std::string_view::npos);
  }
  return 0;
}
