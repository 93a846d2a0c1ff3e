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

// Rows are cut into runs of about this many elements, and each run is a protocol of its own, for
// one thread. Both parties must agree on it.
constexpr size_t kRunElements = 2048;

size_t digits_of(Ring ring) { return ceil_div(static_cast<size_t>(ring.bits()), kDigitBits); }

// A digit's product is shifted left, so it needs this many bits.
int bits_of(Ring ring, size_t digit) { return ring.bits() - static_cast<int>(digit * kDigitBits); }

// One run's trees in one direction: for each digit, one for each row.
class Forest {
 public:
  Forest(Ring ring, const Rows& rows, std::span<const Block> cots)
      : ring_(ring),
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
    for (size_t digit = 0; digit < digits_of(ring_); ++digit) {
      expand(hash, digit);
      for (size_t i = 0; i < u_.size(); ++i) {
        u_[i] = x[i] - u_[i];
        products[i] += v_[i] << digit * kDigitBits;
      }
      writer.put_packed(u_, bits_of(ring_, digit));
    }
  }

  // The factor's owner.
  void read(ot::Hash& hash, Reader& reader, std::span<u64> products) {
    Buffer<Block> corrections(cots_.size());
    const auto bytes = writable_bytes(std::span(corrections));
    std::ranges::copy(reader.get(bytes.size()), bytes.begin());
    grow_punctured(hash, kDigitBits, cots_, corrections, leaves_);
    Buffer<u64> masked(u_.size());
    for (size_t digit = 0; digit < digits_of(ring_); ++digit) {
      reader.get_packed(masked, bits_of(ring_, digit));
      expand(hash, digit);
      for (size_t row = 0; row < rows_->count(); ++row) {
        const u64 d = random_digit(cots_, *rows_, digit, row);
        for (size_t i = rows_->start(row), end = i + rows_->length(row); i < end; ++i) {
          products[i] += (d * (masked[i] + u_[i]) - v_[i]) << digit * kDigitBits;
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
    const auto sum = bits_of(ring_, digit) > 32 ? sum_rows<u64> : sum_rows<u32>;
    for (size_t row = 0; row < rows_->count(); ++row) {
      sum(hash, &leaves_[(digit * rows_->count() + row) * kLeaves], rows_->of(std::span(u_), row),
          rows_->of(std::span(v_), row));
    }
  }

  Ring ring_;
  const Rows* rows_;
  std::span<const Block> cots_;
  SecretBuffer<Block> leaves_;
  Buffer<u64> u_;
  Buffer<u64> v_;
};

// A run's part of a message has its factors' rests, its trees' corrections, and each digit's rows.
size_t message_size(Ring ring, const Rows& rows) {
  size_t size = packed_size(rows.count(), ring.bits());
  for (size_t digit = 0; digit < digits_of(ring); ++digit) {
    size +=
        rows.count() * kDigitBits * sizeof(Block) + packed_size(rows.total(), bits_of(ring, digit));
  }
  return size;
}

}  // namespace

Shares scale_rows(Party& party, const Shares& x, const Rows& rows, const Shares& factors) {
  const Ring ring = x.ring;
  const size_t digits = digits_of(ring);
  const std::vector<Run> runs = runs_of(rows, kRunElements);
  Rows parts;  // of a message
  for (const Run& run : runs) parts.add(message_size(ring, run.rows));

  SecretBuffer<Block> roots(rows.count() * digits);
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
    for (size_t digit = 0; digit < digits; ++digit) {
      for (size_t row = 0; row < rests.size(); ++row) {
        rests[row] -= Forest::random_digit(part_of(punctured, run), run.rows, digit, row)
                      << digit * kDigitBits;
      }
    }
    Writer writer;
    writer.reserve(parts.length(k));
    writer.put_packed(rests, ring.bits());
    Forest(ring, run.rows, part_of(whole, run))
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
    Forest(ring, run.rows, part_of(punctured, run)).read(hash, reader, results);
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
