#include "crypto/mpc/cross.h"

#include <algorithm>

#include "base/memory.h"
#include "base/parallel.h"

namespace cryptogen::mpc {
namespace {

using ot::Block;

// The OTs that a thread takes at a time, whose pads stay in cache. Both parties must agree on it.
constexpr size_t kPiece = 1024;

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

// One crossing at one party. Its part of a message has the masked offers, and then the masked
// choices.
class Pending {
 public:
  explicit Pending(const Crossing& crossing)
      : ring_(crossing.ring),
        choices_(crossing.choices),
        offers_(crossing.offers),
        if_zero_(offers_.size()),
        if_one_(offers_.size()) {}

  size_t outgoing() const { return size_of(offers_.size(), choices_.size()); }
  size_t incoming() const { return size_of(choices_.size(), offers_.size()); }

  void allocate() { result_.resize(std::max(offers_.size(), choices_.size())); }

  void draw_as_sender(ot::Sender& sender, std::span<u8> message) {
    const auto mask = [&](ot::Hash& hash, size_t first, size_t size, std::span<Block> zero) {
      std::array<Block, kPiece> one;
      std::array<u64, kPiece> masked;
      hash.pads(zero, sender.delta(), zero, {one.data(), size});
      with_arithmetic(ring_, [&, size, offers = &offers_[first], if_zero = &if_zero_[first],
                              if_one = &if_one_[first]](const auto ring) {
        for (size_t i = 0; i < size; ++i) {
          const u64 minus_m0 = ring.subtract(0, ring.from_random(zero[i].lo, zero[i].hi));
          const u64 m1 = ring.from_random(one[i].lo, one[i].hi);
          masked[i] = ring.subtract(offers[i], ring.add(m1, minus_m0));
          if_zero[i] = minus_m0;
          if_one[i] = m1;
        }
      });
      pack(std::span(masked).first(size), ring_.bits(),
           packed_part(message, first, size, ring_.bits()));
    };
    sender.next({offers_.size(), kPiece}, mask);
  }

  void draw_as_receiver(ot::Receiver& receiver, std::span<u8> message) {
    message = message.last(packed_size(choices_.size(), 1));
    const auto mask = [&](ot::Hash& hash, size_t first, size_t size, std::span<Block> chosen) {
      std::array<u8, kPiece> d;
      std::ranges::transform(
          chosen, choices_.subspan(first), d.begin(),
          [](const Block& cot, u8 x) { return static_cast<u8>(choice_of(cot) ^ x); });
      hash.pads(chosen, chosen);
      with_arithmetic(ring_, [&, size, out = &result_[first]](const auto ring) {
        for (size_t i = 0; i < size; ++i) {
          const u64 mc = ring.from_random(chosen[i].lo, chosen[i].hi);
          out[i] = pick(d[i], mc, ring.subtract(0, mc));
        }
      });
      pack(std::span(d).first(size), 1, packed_part(message, first, size, 1));
    };
    receiver.next({choices_.size(), kPiece}, mask);
  }

  Words finish(std::span<const u8> message) {
    const auto flips = message.last(packed_size(offers_.size(), 1));
    in_pieces(result_.size(), kReadAtOnce, [&](size_t first, size_t size) {
      if (!choices_.empty())
        add_as_receiver(packed_part(message, first, size, ring_.bits()), first, size);
      if (!offers_.empty()) add_as_sender(packed_part(flips, first, size, 1), first, size);
    });
    return std::move(result_);
  }

 private:
  static constexpr size_t kReadAtOnce = 4 * kPiece;

  size_t size_of(size_t offers, size_t choices) const {
    return packed_size(offers, ring_.bits()) + packed_size(choices, 1);
  }

  void add_as_receiver(std::span<const u8> bytes, size_t first, size_t size) {
    std::array<u64, kReadAtOnce> masked;
    Reader reader(bytes);
    read_elements(reader, ring_, std::span(masked).first(size));
    with_arithmetic(ring_, [&, size, x = &choices_[first], out = &result_[first]](const auto ring) {
      for (size_t i = 0; i < size; ++i) out[i] = ring.add(out[i], pick(x[i], 0, masked[i]));
    });
  }

  void add_as_sender(std::span<const u8> bytes, size_t first, size_t size) {
    std::array<u8, kReadAtOnce> d;
    Reader(bytes).get_packed(std::span(d).first(size), 1);
    with_arithmetic(ring_, [&, size, if_zero = &if_zero_[first], if_one = &if_one_[first],
                            out = &result_[first]](const auto ring) {
      for (size_t i = 0; i < size; ++i)
        out[i] = ring.add(out[i], pick(d[i], if_zero[i], if_one[i]));
    });
  }

  Ring ring_;
  std::span<const u8> choices_;
  std::span<const u64> offers_;
  Buffer<u64> if_zero_;  // the sender's term, by the peer's d
  Buffer<u64> if_one_;
  Words result_;
};

}  // namespace

std::vector<Words> cross(Party& party, std::span<const Crossing> crossings) {
  std::vector<Pending> all(crossings.begin(), crossings.end());
  Rows outgoing;
  Rows incoming;
  for (const Pending& pending : all) {
    outgoing.add(pending.outgoing());
    incoming.add(pending.incoming());
  }
  parallel_for(all.size(), [&](size_t k) { all[k].allocate(); });

  Buffer<u8> own(outgoing.total());
  party.draw(
      [&] {
        for (size_t k = 0; k < all.size(); ++k) {
          all[k].draw_as_sender(party.sender(), outgoing.of(std::span(own), k));
        }
      },
      [&] {
        for (size_t k = 0; k < all.size(); ++k) {
          all[k].draw_as_receiver(party.receiver(), outgoing.of(std::span(own), k));
        }
      });

  const Bytes theirs = party.link().exchange(own, incoming.total());
  std::vector<Words> results(all.size());
  parallel_for(all.size(),
               [&](size_t k) { results[k] = all[k].finish(incoming.of(std::span(theirs), k)); });
  return results;
}

}  // namespace cryptogen::mpc
