#include "crypto/mpc/words.h"

#include <algorithm>

namespace cryptogen::mpc {
namespace {

constexpr size_t kPieceWords = 32768;

}  // namespace

void Words::resize(size_t count) {
  const size_t old = std::min(size(), count);
  vector::resize(count);
  in_pieces(count - old, kPieceWords,
            [&](size_t first, size_t words) { std::fill_n(data() + old + first, words, 0); });
}

void Words::append(std::span<const u64> more) {
  const size_t old = size();
  vector::resize(old + more.size());
  in_pieces(more.size(), kPieceWords, [&](size_t first, size_t words) {
    std::copy_n(&more[first], words, data() + old + first);
  });
}

}  // namespace cryptogen::mpc
