#include "crypto/mpc/cross.h"

#include <algorithm>

#include "base/memory.h"
#include "base/parallel.h"
#include "base/vectorise.h"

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

// The same for an odd modulus of up to 32 bits, since vectors have no wider product.
struct SmallOdd {
  u32 modulus;

  u64 add(u64 a, u64 b) const { return subtract(a + b, modulus); }
  u64 subtract(u64 a, u64 b) const { return a - b + (modulus & -((a - b) >> 63)); }
  u64 from_random(u64 low, u64 high) const {
    const auto times = [this](u64 word, u64 carry) {
      const u64 middle = ((word & low_mask(32)) * modulus + carry) >> 32;
      return ((word >> 32) * modulus + middle) >> 32;
    };
    return times(high, times(low, 0));
  }
};

// Calls body(arithmetic, i) for each i under `count`; see `for_indices`.
template <class Body>
void for_elements(Ring ring, size_t count, Body body) {
  const auto with = [&](auto arithmetic) {
    for_indices(count, [=](size_t i) { body(arithmetic, i); });
  };
  if (!ring.is_odd()) {
    with(Binary{low_mask(ring.bits())});
  } else if (ring.bits() <= 32) {
    with(SmallOdd{static_cast<u32>(ring.modulus())});
  } else {
    with(ring);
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
      for_elements(
          ring_, size,
          [m0 = zero.data(), m1 = one.data(), out = masked.data(), offers = &offers_[first],
           if_zero = &if_zero_[first], if_one = &if_one_[first]](auto ring, size_t i) {
            if_zero[i] = ring.subtract(0, ring.from_random(m0[i].lo, m0[i].hi));
            if_one[i] = ring.from_random(m1[i].lo, m1[i].hi);
            out[i] = ring.subtract(offers[i], ring.add(if_one[i], if_zero[i]));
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
      for_indices(size, [cots = chosen.data(), x = &choices_[first], out = d.data()](size_t i) {
        out[i] = choice_of(cots[i]) ^ x[i];
      });
      hash.pads(chosen, chosen);
      for_elements(
          ring_, size,
          [pads = chosen.data(), flips = d.data(), out = &result_[first]](auto ring, size_t i) {
            const u64 mc = ring.from_random(pads[i].lo, pads[i].hi);
            out[i] = pick(flips[i], mc, ring.subtract(0, mc));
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
    for_elements(ring_, size,
                 [x = &choices_[first], e = masked.data(), out = &result_[first]](
                     auto ring, size_t i) { out[i] = ring.add(out[i], pick(x[i], 0, e[i])); });
  }

  void add_as_sender(std::span<const u8> bytes, size_t first, size_t size) {
    std::array<u8, kReadAtOnce> d;
    Reader(bytes).get_packed(std::span(d).first(size), 1);
    for_elements(ring_, size,
                 [flips = d.data(), if_zero = &if_zero_[first], if_one = &if_one_[first],
                  out = &result_[first]](auto ring, size_t i) {
                   out[i] = ring.add(out[i], pick(flips[i], if_zero[i], if_one[i]));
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
