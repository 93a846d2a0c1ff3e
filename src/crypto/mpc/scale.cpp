#include "crypto/mpc/scale.h"

#include <algorithm>
#include <cstring>

#include "base/secret.h"
#include "crypto/ot/half_tree.h"

namespace cryptogen::mpc {
namespace {

using ot::Block;

// One more would save a sixth of the bytes, for two thirds more AES.
constexpr size_t kDigitBits = 5;
constexpr size_t kLeaves = size_t{1} << kDigitBits;

// Expands one tree's leaves into rows of `Lane`s, and writes their u and v.
template <class Lane>
void sum_rows(ot::Hash& hash, const Block* leaves, std::span<u64> u, std::span<u64> v) {
  using Lanes [[gnu::vector_size(sizeof(Block))]] = Lane;
  constexpr size_t kLanes = sizeof(Block) / sizeof(Lane);
  constexpr size_t kColumns = 32;  // blocks of every row at once
  std::array<Block, kColumns * kLeaves> pads;
  for (size_t first = 0; first < u.size(); first += kColumns * kLanes) {
    const size_t columns = std::min(kColumns, ceil_div(u.size() - first, kLanes));
    hash.apply({leaves, 0, pads.data(), kLeaves, kLeaves}, columns);
    for (size_t column = 0; column < columns; ++column) {
      // Summing the partial sums counts row i just i times.
      Lanes sum{};
      Lanes weighted{};
#pragma GCC unroll 32
      for (size_t i = 1; i <= kLeaves; ++i) {
        Lanes row;
        std::memcpy(&row, &pads[(column + 1) * kLeaves - i], sizeof row);
        weighted += sum;
        sum += row;
      }
      const size_t at = first + column * kLanes;
      for (size_t lane = 0; lane < kLanes && at + lane < u.size(); ++lane) {
        u[at + lane] = sum[lane];
        v[at + lane] = weighted[lane];
      }
    }
  }
}

// The trees of one direction: for each digit, one for each row.
class Forest {
 public:
  Forest(Ring ring, const Rows& rows)
      : ring_(ring),
        rows_(&rows),
        cots_(digits() * rows.count() * kDigitBits),
        leaves_(digits() * rows.count() * kLeaves),
        u_(rows.total()),
        v_(rows.total()) {}

  size_t digits() const { return ceil_div(static_cast<size_t>(ring_.bits()), kDigitBits); }

  // A digit's product is shifted left, so it needs this many bits.
  int bits(size_t digit) const { return ring_.bits() - static_cast<int>(digit * kDigitBits); }

  std::span<Block> cots() { return cots_; }
  std::span<Block> leaves() { return leaves_; }
  std::span<u64> u() { return u_; }
  std::span<const u64> v() const { return v_; }

  // Where the receiver's tree is punctured.
  u64 random_digit(size_t digit, size_t row) const {
    return ot::choices_of({&cots_[(digit * rows_->count() + row) * kDigitBits], kDigitBits});
  }

  void expand(ot::Hash& hash, size_t digit) {
    const auto sum = bits(digit) > 32 ? sum_rows<u64> : sum_rows<u32>;
    for (size_t row = 0; row < rows_->count(); ++row) {
      sum(hash, &leaves_[(digit * rows_->count() + row) * kLeaves], rows_->of(u(), row),
          rows_->of(std::span(v_), row));
    }
  }

 private:
  Ring ring_;
  const Rows* rows_;
  SecretBuffer<Block> cots_;
  SecretBuffer<Block> leaves_;
  Buffer<u64> u_;
  Buffer<u64> v_;
};

void write_rows(Party& party, Forest& forest, const Shares& x, Writer& writer, Words& products) {
  ot::Sender& sender = party.sender();
  Buffer<Block> corrections(forest.cots().size());
  grow_whole(sender.hash(), party.prg(), sender.delta(), kDigitBits, forest.cots(), corrections,
             forest.leaves());
  writer.put(bytes_of(std::span(corrections)));
  for (size_t digit = 0; digit < forest.digits(); ++digit) {
    forest.expand(sender.hash(), digit);
    const std::span<u64> u = forest.u();
    const std::span<const u64> v = forest.v();
    for (size_t i = 0; i < u.size(); ++i) {
      u[i] = x.values[i] - u[i];
      products[i] += v[i] << digit * kDigitBits;
    }
    writer.put_packed(u, forest.bits(digit));
  }
}

void read_rows(Party& party, Forest& forest, const Rows& rows, Reader& reader, Words& products) {
  ot::Hash& hash = party.receiver().hash();
  Buffer<Block> corrections(forest.cots().size());
  const auto bytes = writable_bytes(std::span(corrections));
  std::ranges::copy(reader.get(bytes.size()), bytes.begin());
  grow_punctured(hash, kDigitBits, forest.cots(), corrections, forest.leaves());
  Buffer<u64> masked(rows.total());
  for (size_t digit = 0; digit < forest.digits(); ++digit) {
    reader.get_packed(masked, forest.bits(digit));
    forest.expand(hash, digit);
    const std::span<const u64> u = forest.u();
    const std::span<const u64> v = forest.v();
    for (size_t row = 0; row < rows.count(); ++row) {
      const u64 d = forest.random_digit(digit, row);
      for (size_t i = rows.start(row), end = i + rows.length(row); i < end; ++i) {
        products[i] += (d * (masked[i] + u[i]) - v[i]) << digit * kDigitBits;
      }
    }
  }
}

}  // namespace

Shares scale_rows(Party& party, const Shares& x, const Rows& rows, const Shares& factors) {
  Forest whole(x.ring, rows);
  Forest punctured(x.ring, rows);
  party.draw([&] { party.sender().next_correlated(whole.cots()); },
             [&] { party.receiver().next_correlated(punctured.cots()); });

  Words rests = factors.values;
  for (size_t digit = 0; digit < punctured.digits(); ++digit) {
    for (size_t row = 0; row < rows.count(); ++row) {
      rests[row] -= punctured.random_digit(digit, row) << digit * kDigitBits;
    }
  }
  Writer writer;
  Words products(x.size());
  writer.put_packed(rests, x.ring.bits());
  write_rows(party, whole, x, writer, products);

  const Bytes message = party.link().exchange(writer.bytes(), writer.bytes().size());
  Reader reader(message);
  reader.get_packed(rests, x.ring.bits());
  read_rows(party, punctured, rows, reader, products);
  for (size_t row = 0; row < rows.count(); ++row) {
    const u64 factor = factors.values[row] + rests[row];
    for (size_t i = rows.start(row), end = i + rows.length(row); i < end; ++i) {
      products[i] = x.ring.reduce(products[i] + factor * x.values[i]);
    }
  }
  return {x.ring, x.fraction + factors.fraction, std::move(products)};
}

}  // namespace cryptogen::mpc
