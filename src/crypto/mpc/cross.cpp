#include "crypto/mpc/cross.h"

#include <algorithm>

#include "base/memory.h"

namespace cryptogen::mpc {
namespace {

using ot::Block;

// Pads are drawn a few at a time, so that they stay in cache.
constexpr size_t kChunk = 512;

// Ring's arithmetic for a power of two, without the branches that keep loops from being vectorised.
struct Binary {
  u64 mask;

  u64 add(u64 a, u64 b) const { return (a + b) & mask; }
  u64 subtract(u64 a, u64 b) const { return (a - b) & mask; }
  u64 from_random(u64 low, u64 /*high*/) const { return low & mask; }
};

template <class Body>
void with_arithmetic(Ring ring, Body body) {
  if (ring.is_odd()) {
    body(ring);
  } else {
    body(Binary{low_mask(ring.bits())});
  }
}

// Branch-free: the bits are secret, and half of all guesses would be wrong.
u64 pick(u8 bit, u64 if_zero, u64 if_one) { return if_zero ^ ((if_zero ^ if_one) & -u64{bit}); }

// One crossing at one party.
class Pending {
 public:
  explicit Pending(const Crossing& crossing)
      : crossing_(&crossing), result_(std::max(crossing.offers.size(), crossing.choices.size())) {}

  void draw_as_sender(Party& party, Writer& writer) {
    const std::span<const u64> offers = crossing_->offers;
    if_zero_.resize(offers.size());
    if_one_.resize(offers.size());
    std::array<Block, kChunk> zero;
    std::array<Block, kChunk> one;
    std::array<u64, kChunk> masked;
    for (size_t first = 0; first < offers.size(); first += kChunk) {
      const size_t size = std::min(kChunk, offers.size() - first);
      party.sender().next({zero.data(), size}, {one.data(), size});
      with_arithmetic(crossing_->ring, [&, size, first](const auto ring) {
        for (size_t i = 0; i < size; ++i) {
          const u64 minus_m0 = ring.subtract(0, ring.from_random(zero[i].lo, zero[i].hi));
          const u64 m1 = ring.from_random(one[i].lo, one[i].hi);
          masked[i] = ring.subtract(offers[first + i], ring.add(m1, minus_m0));
          if_zero_[first + i] = minus_m0;
          if_one_[first + i] = m1;
        }
      });
      writer.put_packed(std::span(masked).first(size), crossing_->ring.bits());
    }
  }

  void draw_as_receiver(Party& party, Writer& writer) {
    const std::span<const u8> choices = crossing_->choices;
    std::array<Block, kChunk> chosen;
    std::array<u8, kChunk> d;
    for (size_t first = 0; first < choices.size(); first += kChunk) {
      const size_t size = std::min(kChunk, choices.size() - first);
      party.receiver().next({chosen.data(), size}, {d.data(), size});
      for (size_t i = 0; i < size; ++i) d[i] ^= choices[first + i];
      with_arithmetic(crossing_->ring, [&, size, out = &result_[first]](const auto ring) {
        for (size_t i = 0; i < size; ++i) {
          const u64 mc = ring.from_random(chosen[i].lo, chosen[i].hi);
          out[i] = pick(d[i], mc, ring.subtract(0, mc));
        }
      });
      writer.put_packed(std::span(d).first(size), 1);
    }
  }

  size_t incoming() const {
    return packed_size(crossing_->choices.size(), crossing_->ring.bits()) +
           packed_size(crossing_->offers.size(), 1);
  }

  void add_as_receiver(Reader& reader) {
    const std::span<const u8> choices = crossing_->choices;
    std::array<u64, kChunk> masked;
    for (size_t first = 0; first < choices.size(); first += kChunk) {
      const size_t size = std::min(kChunk, choices.size() - first);
      read_elements(reader, crossing_->ring, std::span(masked).first(size));
      with_arithmetic(crossing_->ring, [&, size, first, out = &result_[first]](const auto ring) {
        for (size_t i = 0; i < size; ++i) {
          out[i] = ring.add(out[i], pick(choices[first + i], 0, masked[i]));
        }
      });
    }
  }

  Words add_as_sender(Reader& reader) {
    Buffer<u8> d(if_zero_.size());
    reader.get_packed(d, 1);
    with_arithmetic(crossing_->ring, [&, size = d.size()](const auto ring) {
      for (size_t i = 0; i < size; ++i) {
        result_[i] = ring.add(result_[i], pick(d[i], if_zero_[i], if_one_[i]));
      }
    });
    return std::move(result_);
  }

 private:
  const Crossing* crossing_;
  Buffer<u64> if_zero_;  // the sender's term, by the peer's d
  Buffer<u64> if_one_;
  Words result_;
};

}  // namespace

std::vector<Words> cross(Party& party, std::span<const Crossing> crossings) {
  std::vector<Pending> all(crossings.begin(), crossings.end());
  Writer writer;
  Writer choices;
  party.draw(
      [&] {
        for (Pending& pending : all) pending.draw_as_sender(party, writer);
      },
      [&] {
        for (Pending& pending : all) pending.draw_as_receiver(party, choices);
      });
  writer.put(choices.bytes());
  size_t incoming = 0;
  for (const Pending& pending : all) incoming += pending.incoming();

  const Bytes message = party.link().exchange(writer.bytes(), incoming);
  Reader reader(message);
  std::vector<Words> results;
  results.reserve(all.size());
  for (Pending& pending : all) pending.add_as_receiver(reader);
  for (Pending& pending : all) results.push_back(pending.add_as_sender(reader));
  return results;
}

}  // namespace cryptogen::mpc
