#include "crypto/mpc/scale.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstring>

#include "base/secret.h"
#include "base/vectorise.h"
#include "crypto/ot/half_tree.h"

namespace cryptogen::mpc {
namespace {

using ot::Block;

// One more would save a sixth of the bytes, for two thirds more AES.
constexpr size_t kDigitBits = 5;
constexpr size_t kLeaves = size_t{1} << kDigitBits;

// A column is one block of every leaf's row.
using Column = std::array<Block, kLeaves>;

// Writes u and v for the `Lane`s of some columns, as far as they go.
template <class Lane>
CRYPTOGEN_VECTORISED void sum_columns(const Column* columns, std::span<u64> u, std::span<u64> v) {
  using Lanes [[gnu::vector_size(sizeof(Block))]] = Lane;
  using Pair [[gnu::vector_size(2 * sizeof(Block))]] = Lane;
  struct Halves {
    Lanes even, odd;
  };
  constexpr size_t kLanes = sizeof(Block) / sizeof(Lane);
  for (size_t at = 0; at < u.size(); at += kLanes, ++columns) {
    // Summing the partial sums counts the rows 2 i and 2 i + 1 just i times.
    Pair sums{};
    Pair weighted{};
#pragma GCC unroll 16
    for (size_t i = 2; i <= kLeaves; i += 2) {
      Pair rows;
      std::memcpy(&rows, &(*columns)[kLeaves - i], sizeof rows);
      weighted += sums;
      sums += rows;
    }
    const auto [even, odd] = std::bit_cast<Halves>(sums);
    const auto [of_even, of_odd] = std::bit_cast<Halves>(weighted + weighted);
    const Lanes plain = even + odd;
    const Lanes counted = of_even + of_odd + odd;
    const auto write = [&](size_t lanes) {
      for (size_t lane = 0; lane < lanes; ++lane) u[at + lane] = plain[lane];
      for (size_t lane = 0; lane < lanes; ++lane) v[at + lane] = counted[lane];
    };
    if (at + kLanes <= u.size()) {
      write(kLanes);
    } else {
      write(u.size() - at);
    }
  }
}

// Makes a column of 24-bit lanes from the top bytes of three columns' 32-bit ones.
CRYPTOGEN_VECTORISED void join_top_bytes(const Column* three, Column& out) {
  constexpr u64 kLowBytes = 0xff'0000'00ff;
  const auto join = [](u64 a, u64 b, u64 c) {
    return (a >> 24 & kLowBytes) | (b >> 16 & kLowBytes << 8) | (c >> 8 & kLowBytes << 16);
  };
  for (size_t i = 0; i < kLeaves; ++i) {
    out[i] = {join(three[0][i].lo, three[1][i].lo, three[2][i].lo),
              join(three[0][i].hi, three[1][i].hi, three[2][i].hi)};
  }
}

// Expands one tree's leaves into rows of `kBits`-bit numbers, and writes their u and v. Only so
// many of their bits count.
template <class Lane, size_t kBits = 8 * sizeof(Lane)>
void sum_rows(ot::Hash& hash, const Block* leaves, std::span<u64> u, std::span<u64> v) {
  constexpr size_t kLanes = sizeof(Block) / sizeof(Lane);
  constexpr bool kJoins = kBits == 24;
  constexpr size_t kColumns = kJoins ? 40 : 32;  // at once; of 40, 30 are hashed and 10 joined
  std::array<Column, kColumns> columns;
  for (size_t first = 0; first < u.size(); first += kColumns * kLanes) {
    const size_t size = std::min(kColumns * kLanes, u.size() - first);
    const size_t joined = kJoins ? ceil_div(size, 4 * kLanes) : 0;
    const size_t hashed = kJoins ? 3 * joined : ceil_div(size, kLanes);
    hash.apply({leaves, 0, columns[0].data(), kLeaves, kLeaves}, hashed);
    for (size_t i = 0; i < joined; ++i) join_top_bytes(&columns[3 * i], columns[hashed + i]);
    sum_columns<Lane>(columns.data(), u.subspan(first, size), v.subspan(first, size));
  }
}

// Rows are cut into runs of about this many elements, and each run is a protocol of its own, for
// one thread. Both parties must agree on it.
constexpr size_t kRunElements = 2048;

// How each digit of the factor meets the row.
class Digits {
 public:
  Digits(Ring ring, int precision) : ring_bits_(ring.bits()), precision_(precision) {}

  size_t count() const { return ceil_div(static_cast<size_t>(ring_bits_), kDigitBits); }
  static int place(size_t digit) { return static_cast<int>(digit * kDigitBits); }

  // The row's bits that pass the top of the ring do not count, and those at the bottom are dropped.
  int kept(size_t digit) const { return std::min(ring_bits_ - place(digit), precision_); }
  int dropped(size_t digit) const { return ring_bits_ - place(digit) - kept(digit); }

  // Where the digit's product lies.
  int shift(size_t digit) const { return place(digit) + dropped(digit); }

 private:
  int ring_bits_;
  int precision_;
};

// One run's trees in one direction: for each digit, one for each row.
class Forest {
 public:
  Forest(Digits digits, const Rows& rows, std::span<const Block> cots)
      : digits_(digits),
        rows_(&rows),
        cots_(cots),
        leaves_(cots.size() / kDigitBits * kLeaves),
        u_(rows.total()),
        v_(rows.total()) {}

  // The row's owner.
  void write(ot::Hash& hash, std::span<const Block> roots, const Block& delta,
             std::span<const u64> x, Writer& writer, std::span<u64> products) {
    Buffer<Block> corrections(cots_.size());
    grow_whole(hash, roots, delta, kDigitBits, cots_, corrections, leaves_);
    writer.put(bytes_of(std::span(corrections)));
    for (size_t digit = 0; digit < digits_.count(); ++digit) {
      expand(hash, digit);
      const int dropped = digits_.dropped(digit);
      const int shift = digits_.shift(digit);
      const int place = Digits::place(digit);
      // Ties go to even. A whole row has one digit, so any bias would add up along it.
      const u64 under_half = low_mask(dropped) / 2;
      const u64 parity = dropped > 0 ? 1 : 0;
      for (size_t i = 0; i < u_.size(); ++i) {
        const u64 rounded = (x[i] + under_half + (x[i] >> dropped & parity)) >> dropped;
        u_[i] = rounded - u_[i];
        // What the rounding leaves is multiplied by the middle of the digit's range.
        products[i] += (v_[i] << shift) + ((x[i] - (rounded << dropped)) * (kLeaves / 2) << place);
      }
      writer.put_packed(u_, digits_.kept(digit));
    }
  }

  // The factor's owner.
  void read(ot::Hash& hash, Reader& reader, std::span<u64> products) {
    Buffer<Block> corrections(cots_.size());
    const auto bytes = writable_bytes(std::span(corrections));
    std::ranges::copy(reader.get(bytes.size()), bytes.begin());
    grow_punctured(hash, kDigitBits, cots_, corrections, leaves_);
    Buffer<u64> masked(u_.size());
    for (size_t digit = 0; digit < digits_.count(); ++digit) {
      reader.get_packed(masked, digits_.kept(digit));
      expand(hash, digit);
      const int shift = digits_.shift(digit);
      for (size_t row = 0; row < rows_->count(); ++row) {
        const u64 d = random_digit(cots_, *rows_, digit, row);
        for (size_t i = rows_->start(row), end = i + rows_->length(row); i < end; ++i) {
          products[i] += (d * (masked[i] + u_[i]) - v_[i]) << shift;
        }
      }
    }
  }

  // Where the receiver's tree is punctured.
  static u64 random_digit(std::span<const Block> cots, const Rows& rows, size_t digit, size_t row) {
    return ot::choices_of(cots.subspan((digit * rows.count() + row) * kDigitBits, kDigitBits));
  }

 private:
  void expand(ot::Hash& hash, size_t digit) {
    constexpr std::array kByBytes = {sum_rows<u8>, sum_rows<u16>, sum_rows<u32, 24>, sum_rows<u32>};
    const auto sum = kByBytes.at(static_cast<size_t>(digits_.kept(digit) - 1) / 8);
    for (size_t row = 0; row < rows_->count(); ++row) {
      sum(hash, &leaves_[(digit * rows_->count() + row) * kLeaves], rows_->of(std::span(u_), row),
          rows_->of(std::span(v_), row));
    }
  }

  Digits digits_;
  const Rows* rows_;
  std::span<const Block> cots_;
  SecretBuffer<Block> leaves_;
  Buffer<u64> u_;
  Buffer<u64> v_;
};

// A run's part of a message has its factors' rests, its trees' corrections, and each digit's rows.
size_t message_size(Ring ring, Digits digits, const Rows& rows) {
  size_t size = packed_size(rows.count(), ring.bits());
  for (size_t digit = 0; digit < digits.count(); ++digit) {
    size +=
        rows.count() * kDigitBits * sizeof(Block) + packed_size(rows.total(), digits.kept(digit));
  }
  return size;
}

}  // namespace

// In each direction, a digit's distance from the middle times what the rounding of the row left.
ScalingError scaling_error(Ring ring, int precision) {
  const int dropped = std::max(ring.bits() - precision, 0);
  const auto terms = static_cast<double>(2 * ceil_div(static_cast<size_t>(dropped), kDigitBits));
  constexpr double kWidest = kLeaves;
  return {.deviation = std::ldexp(std::sqrt(terms) * kWidest / 12, dropped),
          .bound = std::ldexp(terms * kWidest / 4, dropped)};
}

Shares scale_rows(Party& party, const Shares& x, const Rows& rows, const Shares& factors,
                  int precision) {
  const Ring ring = x.ring;
  const Digits digits(ring, precision);
  const std::vector<Run> runs = runs_of(rows, kRunElements);
  Rows parts;  // of a message
  for (const Run& run : runs) parts.add(message_size(ring, digits, run.rows));

  SecretBuffer<Block> roots(rows.count() * digits.count());
  party.prg().fill(writable_bytes(std::span(roots)));
  SecretBuffer<Block> whole(roots.size() * kDigitBits);
  SecretBuffer<Block> punctured(whole.size());
  party.draw([&] { party.sender().next(whole); }, [&] { party.receiver().next(punctured); });
  const auto part_of = [&](std::span<const Block> all, const Run& run) {
    const size_t each = all.size() / rows.count();
    return all.subspan(run.first_row * each, run.rows.count() * each);
  };

  Words products(x.size());
  Buffer<u8> own(parts.total());
  party.sender().hash().in_pieces(runs.size(), 1, [&](ot::Hash& hash, size_t k, size_t /*size*/) {
    const Run& run = runs[k];
    Words rests = factors.slice(run.first_row, run.rows.count()).values;
    for (size_t digit = 0; digit < digits.count(); ++digit) {
      for (size_t row = 0; row < rests.size(); ++row) {
        rests[row] -= Forest::random_digit(part_of(punctured, run), run.rows, digit, row)
                      << Digits::place(digit);
      }
    }
    Writer writer;
    writer.reserve(parts.length(k));
    writer.put_packed(rests, ring.bits());
    Forest(digits, run.rows, part_of(whole, run))
        .write(hash, part_of(roots, run), party.sender().delta(), run.of(std::span(x.values)),
               writer, run.of(std::span(products)));
    std::ranges::copy(writer.bytes(), parts.of(std::span(own), k).begin());
  });

  const Bytes theirs = party.link().exchange(own, own.size());
  party.receiver().hash().in_pieces(runs.size(), 1, [&](ot::Hash& hash, size_t k, size_t /*size*/) {
    const Run& run = runs[k];
    const std::span values = run.of(std::span(x.values));
    const std::span results = run.of(std::span(products));
    Reader reader(parts.of(std::span(theirs), k));
    Words rests(run.rows.count());
    reader.get_packed(rests, ring.bits());
    Forest(digits, run.rows, part_of(punctured, run)).read(hash, reader, results);
    for (size_t row = 0; row < rests.size(); ++row) {
      const u64 factor = factors.values[run.first_row + row] + rests[row];
      for (size_t i = run.rows.start(row), end = i + run.rows.length(row); i < end; ++i) {
        results[i] = ring.reduce(results[i] + factor * values[i]);
      }
    }
  });
  return {ring, x.fraction + factors.fraction, std::move(products)};
}

}  // namespace cryptogen::mpc
