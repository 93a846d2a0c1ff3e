#include "crypto/ot/hash.h"

#include <algorithm>
#include <array>
#include <stdexcept>
#include <utility>

#include "base/parallel.h"
#include "base/secret.h"
#include "crypto/ot/domain.h"

namespace cryptogen::ot {

Hash::Hash(const Seed& domain) : base_(derive_key(domain, "hash keys")) {}

Hash::Hash(const Hash& whole, u64 piece)
    : base_{whole.base_.lo, whole.base_.hi ^ piece}, is_piece_(true), kernel_(whole.kernel_) {}

void Hash::in_pieces(size_t count, size_t piece,
                     const std::function<void(Hash&, size_t, size_t)>& body) {
  if (is_piece_) throw std::logic_error("a piece's pieces would share their tweaks with others");
  const u64 earlier = std::exchange(pieces_, pieces_ + ceil_div(count, piece));
  cryptogen::in_pieces(count, piece, [&](size_t first, size_t size) {
    Hash own(*this, earlier + 1 + first / piece);
    body(own, first, size);
  });
}

// Calls use(start, keys) on the next tweaks' keys, in pieces that hide the cost of a call and still
// stay in cache. The tweaks are spent even if it throws.
template <class Use>
void Hash::take_keys(size_t count, Use use) {
  const u64 first_tweak = std::exchange(next_tweak_, next_tweak_ + count);
  std::array<Block, 128> keys;
  for (size_t start = 0; start < count; start += keys.size()) {
    const size_t size = std::min(keys.size(), count - start);
    for (size_t i = 0; i < size; ++i) keys[i] = {base_.lo ^ (first_tweak + start + i), base_.hi};
    use(start, std::span(keys).first(size));
  }
}

void Hash::apply(std::span<Block> first, std::span<Block> second) {
  if (!second.empty() && second.size() != first.size()) {
    throw std::logic_error("pairs take two spans of one size");
  }
  take_keys(first.size(), [&](size_t start, std::span<const Block> keys) {
    kernel_.each(keys, &first[start], second.empty() ? nullptr : &second[start]);
  });
}

void Hash::apply(const HashGroups& groups, size_t count) {
  take_keys(count, [&](size_t start, std::span<const Block> keys) {
    kernel_.groups(keys, groups.from(start));
  });
}

void Hash::pads(std::span<const Block> cots, std::span<Block> chosen) {
  if (chosen.size() != cots.size()) throw std::logic_error("each COT has a pad");
  hash_cots(cots, {}, chosen.data(), nullptr);
}

void Hash::pads(std::span<const Block> cots, const Block& delta, std::span<Block> zero,
                std::span<Block> one) {
  if (zero.size() != cots.size() || one.size() != cots.size()) {
    throw std::logic_error("each COT has a pad");
  }
  hash_cots(cots, delta, zero.data(), one.data());
}

void Hash::hash_cots(std::span<const Block> cots, const Block& offset, Block* out,
                     Block* offset_out) {
  constexpr size_t kSize = kCotsPerTweak;
  const size_t whole = cots.size() / kSize;
  apply({cots.data(), kSize, out, kSize, kSize, offset_out, offset}, whole);

  const auto rest = cots.subspan(whole * kSize);
  if (rest.empty()) return;
  Secret<std::array<Block, 2 * kSize>> spare;
  Block* const padded = spare.value.data();
  std::ranges::copy(rest, padded);
  apply({padded, 0, padded, 0, kSize, padded + kSize, offset}, 1);
  std::copy_n(padded, rest.size(), out + whole * kSize);
  if (offset_out != nullptr) std::copy_n(padded + kSize, rest.size(), offset_out + whole * kSize);
}

}  // namespace cryptogen::ot
