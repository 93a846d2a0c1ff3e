#include "crypto/mpc/lookup.h"

#include <algorithm>
#include <cstring>

#include "base/memory.h"

namespace cryptogen::mpc {
namespace {

using ot::Block;

// Elements whose pads are made at once, so that they stay in cache. Both parties must agree on it.
constexpr size_t kListsAtOnce = 128;

// A row, of at most 32 bits, from a bit's position on.
u64 row_at(std::span<const u8> bytes, size_t position, int width) {
  u64 word = 0;
  const auto from = bytes.subspan(position / 8);
  if (from.size() >= sizeof word) {
    std::memcpy(&word, from.data(), sizeof word);
  } else {
    std::memcpy(&word, from.data(), from.size());
  }
  return word >> position % 8 & low_mask(width);
}

// One table at one party, for the elements that it offers or for those that it chooses.
struct Turn {
  const Table* table;
  std::span<const u64> shares;
  std::span<const u64> states;
  std::span<u64> results;

  size_t size() const { return shares.size(); }
  int places() const { return table->shape().index_bits(); }
  int width() const { return table->shape().width; }
  size_t blocks() const { return ceil_div(table->words(), 2); }
};

class Offerer {
 public:
  Offerer(Party& party, const Turn& turn)
      : turn_(turn), cots_(turn.size() * static_cast<size_t>(turn.places())), flips_(turn.size()) {
    party.prg().fill(turn.results);
    for (u64& result : turn.results) result &= low_mask(turn.width());
  }

  void draw(ot::Sender& sender) { sender.next_correlated(cots_); }

  size_t incoming() const { return packed_size(turn_.size(), turn_.places()); }
  void read_choices(Reader& reader) { reader.get_packed(flips_, turn_.places()); }

  Buffer<u8> lists(Party& party) {
    const size_t bytes = turn_.table->bytes();
    const size_t blocks = turn_.blocks();
    Buffer<u8> message(turn_.size() * bytes + sizeof(Block));
    Buffer<Block> pads(blocks * kListsAtOnce);
    Buffer<u64> list(2 * blocks, 0);
    for (size_t first = 0; first < turn_.size(); first += kListsAtOnce) {
      const size_t count = std::min(kListsAtOnce, turn_.size() - first);
      make_pads(party.sender(), first, count, pads);
      for (size_t i = first; i < first + count; ++i) {
        turn_.table->list(turn_.shares[i], turn_.states[i], turn_.results[i], list);
        // What runs over a list's end is overwritten by the next, or cut off below.
        for (size_t b = 0; b < blocks; ++b) {
          const Block sent =
              pads[b * kListsAtOnce + i - first] ^ Block { list[2 * b], list[2 * b + 1] };
          std::memcpy(&message[i * bytes + b * sizeof sent], &sent, sizeof sent);
        }
      }
    }
    message.resize(turn_.size() * bytes);
    return message;
  }

 private:
  void make_pads(ot::Sender& sender, size_t first, size_t count, Buffer<Block>& pads) {
    const Table& table = *turn_.table;
    const Block delta = sender.delta();
    std::array<Block, kListsAtOnce> zero;
    std::array<Block, kListsAtOnce> one;
    std::ranges::fill(pads, Block{});
    std::span<Block> rest = std::span(cots_).subspan(first * static_cast<size_t>(turn_.places()));
    for (int place = 0; place < turn_.places(); ++place, rest = rest.subspan(count)) {
      const auto cots = rest.first(count);
      for (size_t i = 0; i < count; ++i) cots[i] ^= times(flips_[first + i] >> place & 1, delta);
      for (size_t b = 0; b < turn_.blocks(); ++b) {
        sender.hash().pads(cots, delta, {zero.data(), count}, {one.data(), count});
        const u64 low = table.rows_with(place, 2 * b);
        const u64 high = 2 * b + 1 < table.words() ? table.rows_with(place, 2 * b + 1) : 0;
        Block* const out = &pads[b * kListsAtOnce];
        for (size_t i = 0; i < count; ++i) {
          const Block differ = zero[i] ^ one[i];
          out[i] ^= zero[i] ^ Block { differ.lo &low, differ.hi &high };
        }
      }
    }
  }

  Turn turn_;
  Buffer<Block> cots_;
  Buffer<u64> flips_;  // the chooser's index, XOR its COTs' choices
};

class Chooser {
 public:
  // Leaves the pad of each chosen row in the results.
  Chooser(Party& party, const Turn& turn, Writer& writer) : turn_(turn), indices_(turn.size()) {
    for (size_t i = 0; i < turn.size(); ++i) {
      indices_[i] = turn.table->index(turn.shares[i], turn.states[i]);
    }
    Buffer<u64> flips = indices_;
    const size_t blocks = turn.blocks();
    std::array<Block, kListsAtOnce> cots;
    std::array<Block, kListsAtOnce> chosen;
    Buffer<Block> pads(kListsAtOnce * blocks);
    for (size_t first = 0; first < turn.size(); first += kListsAtOnce) {
      const size_t count = std::min(kListsAtOnce, turn.size() - first);
      std::ranges::fill(pads, Block{});
      for (int place = 0; place < turn.places(); ++place) {
        party.receiver().next_correlated({cots.data(), count});
        for (size_t i = 0; i < count; ++i) flips[first + i] ^= u64{choice_of(cots[i])} << place;
        for (size_t b = 0; b < blocks; ++b) {
          party.receiver().hash().pads({cots.data(), count}, {chosen.data(), count});
          for (size_t i = 0; i < count; ++i) pads[i * blocks + b] ^= chosen[i];
        }
      }
      for (size_t i = 0; i < count; ++i) {
        turn.results[first + i] =
            chosen_row(bytes_of(std::span(pads)), i * blocks * sizeof(Block), first + i);
      }
    }
    writer.put_packed(flips, turn.places());
  }

  size_t incoming() const { return turn_.size() * turn_.table->bytes(); }

  void open(std::span<const u8> lists) const {
    const size_t bytes = turn_.table->bytes();
    for (size_t i = 0; i < turn_.size(); ++i) turn_.results[i] ^= chosen_row(lists, i * bytes, i);
  }

 private:
  u64 chosen_row(std::span<const u8> bytes, size_t list, size_t i) const {
    return row_at(bytes, 8 * list + indices_[i] * static_cast<size_t>(turn_.width()),
                  turn_.width());
  }

  Turn turn_;
  Buffer<u64> indices_;
};

}  // namespace

std::vector<Words> look_up(Party& party, std::span<const Table> chain, std::span<const u64> shares,
                           std::span<const u64> state) {
  std::vector<Words> results(chain.size(), Words(shares.size()));
  const auto turn = [&](size_t step, bool chooses) {
    const bool first_half = (chooses_in_first_half(party) == (step % 2 == 0)) == chooses;
    const auto half = [&](auto all) {
      return first_half ? all.first(all.size() / 2) : all.subspan(all.size() / 2);
    };
    const auto states = step > 0 ? std::span<const u64>(results[step - 1]) : state;
    // A table with no state masks off whatever stands in for one.
    return Turn{&chain[step], half(shares), half(states.empty() ? shares : states),
                half(std::span(results[step]))};
  };

  // 1. The choices in all tables.
  std::vector<Offerer> offerers;
  std::vector<Chooser> choosers;
  Writer writer;
  size_t incoming = 0;
  for (size_t step = 0; step < chain.size(); ++step) {
    incoming += offerers.emplace_back(party, turn(step, false)).incoming();
  }
  const auto offer = [&] {
    for (Offerer& offerer : offerers) offerer.draw(party.sender());
  };
  const auto choose = [&] {
    for (size_t step = 0; step < chain.size(); ++step) {
      choosers.emplace_back(party, turn(step, true), writer);
    }
  };
  party.draw(offer, choose);
  const Bytes choices = party.link().exchange(writer.bytes(), incoming);
  Reader reader(choices);

  // 2. The lists, each of which needs the result before it.
  for (size_t step = 0; step < chain.size(); ++step) {
    offerers[step].read_choices(reader);
    const Chooser& chooser = choosers[step];
    chooser.open(party.link().exchange(offerers[step].lists(party), chooser.incoming()));
  }
  return results;
}

}  // namespace cryptogen::mpc
