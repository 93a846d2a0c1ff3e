#pragma once

#include <span>

#include "base/memory.h"
#include "base/parallel.h"

namespace cryptogen::mpc {

/// A vector of words that is zeroed and copied on all cores. A step's vectors have megabytes, and
/// one thread would spend a good part of its time on just that.
class Words : public Buffer<u64> {
 public:
  using vector::vector;

  Words() = default;
  explicit Words(size_t count) { resize(count); }
  explicit Words(std::span<const u64> words) { append(words); }
  Words(const Words& other) : Words(std::span(other)) {}
  Words(Words&& other) noexcept = default;
  Words& operator=(const Words& other) { return *this = Words(other); }
  Words& operator=(Words&& other) noexcept = default;
  ~Words() = default;

  /// New words are zero.
  void resize(size_t count);

  /// `more` lies elsewhere.
  void append(std::span<const u64> more);
};

/// Replaces each word by its image, on all cores if they are many.
template <class Map>
void transform_each(std::span<u64> words, Map map) {
  for_each_index(words.size(), [data = words.data(), map](size_t i) { data[i] = map(data[i]); });
}

}  // namespace cryptogen::mpc
