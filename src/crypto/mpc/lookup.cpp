#include "crypto/mpc/lookup.h"

#include <algorithm>
#include <cstring>

#include "base/memory.h"
#include "base/parallel.h"
#include "base/secret.h"
#include "base/vectorise.h"

namespace cryptogen::mpc {
namespace {

using ot::Block;

// The elements that a thread takes at a time, whose pads stay in cache. Both parties must agree on
// it.
constexpr size_t kListsAtOnce = 256;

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

// A block pads two words of a list.
u64 half_of(const Block& block, size_t word) { return word % 2 == 0 ? block.lo : block.hi; }

// Adds one place's pads to one word of each list. `rows` are those whose index has that bit, and a
// flip swaps the two pads.
CRYPTOGEN_VECTORISED void add_pads(std::span<u64> words, size_t word, const Block* zero,
                                   const Block* one, u64 rows, const u64* flips, int place) {
  for (size_t i = 0; i < words.size(); ++i) {
    const u64 first = half_of(zero[i], word);
    words[i] ^= first ^ ((first ^ half_of(one[i], word)) & (rows ^ -(flips[i] >> place & 1)));
  }
}

CRYPTOGEN_VECTORISED void add_choices(std::span<u64> flips, const Block* cots, int place) {
  for (size_t i = 0; i < flips.size(); ++i) flips[i] ^= u64{choice_of(cots[i])} << place;
}

CRYPTOGEN_VECTORISED void add_blocks(std::span<Block> sums, const Block* terms) {
  for (size_t i = 0; i < sums.size(); ++i) sums[i] ^= terms[i];
}

// One table at one party, for the elements that it offers or for those that it chooses.
struct Turn {
  const Table* table;
  std::span<const u64> shares;
  std::span<const u64> states;
  std::span<u64> results;

  size_t size() const { return shares.size(); }
  int places() const { return table->shape().index_bits(); }
  size_t cots_each() const { return static_cast<size_t>(places()); }
  int width() const { return table->shape().width; }
  size_t blocks() const { return ceil_div(table->words(), 2); }
};

class Offerer {
 public:
  Offerer(Party& party, const Turn& turn) : turn_(turn), cots_(turn.size() * turn.cots_each()) {
    // A row has at most 32 bits.
    SecretBuffer<u32> random(turn.size());
    party.prg().fill(writable_bytes(std::span(random)));
    for_each_index(turn.size(), [&random, out = turn.results, mask = low_mask(turn.width())](
                                    size_t i) { out[i] = random[i] & mask; });
  }

  void draw(ot::Sender& sender) { sender.next(cots_); }

  size_t incoming() const { return packed_size(turn_.size(), turn_.places()); }

  // `flips` has each of the chooser's indices, XOR its COTs' choices.
  Buffer<u8> lists(ot::Sender& sender, std::span<const u8> flips) {
    const size_t bytes = turn_.table->bytes();
    Buffer<u8> message(turn_.size() * bytes);
    const auto write = [&](ot::Hash& hash, size_t first, size_t count) {
      std::array<u64, kListsAtOnce> own;
      Reader(packed_part(flips, first, count, turn_.places()))
          .get_packed(std::span(own).first(count), turn_.places());
      Buffer<u64> words(turn_.table->words() * count);
      turn_.table->lists(turn_.shares.subspan(first, count), turn_.states.subspan(first, count),
                         turn_.results.subspan(first, count), words);
      pad(hash, sender.delta(), first, std::span(own).first(count), words);
      interleave(words, count, std::span(message).subspan(first * bytes, count * bytes));
    };
    sender.hash().in_pieces(turn_.size(), kListsAtOnce, write);
    cots_ = Buffer<Block>();
    return message;
  }

 private:
  void pad(ot::Hash& hash, const Block& delta, size_t first, std::span<const u64> flips,
           std::span<u64> words) const {
    const Table& table = *turn_.table;
    const size_t count = flips.size();
    std::array<Block, kListsAtOnce> zero;
    std::array<Block, kListsAtOnce> one;
    std::span<const Block> rest = std::span(cots_).subspan(first * turn_.cots_each());
    for (int place = 0; place < turn_.places(); ++place, rest = rest.subspan(count)) {
      for (size_t k = 0; k < table.words(); ++k) {
        if (k % 2 == 0) {
          hash.pads(rest.first(count), delta, {zero.data(), count}, {one.data(), count});
        }
        add_pads(words.subspan(k * count, count), k, zero.data(), one.data(),
                 table.rows_with(place, k), flips.data(), place);
      }
    }
  }

  // Puts each element's words side by side.
  static void interleave(std::span<const u64> words, size_t count, std::span<u8> out) {
    const size_t bytes = out.size() / count;
    // A last word may run over its list's end. The first words come last and overwrite that.
    Buffer<u8> padded(out.size() + sizeof(u64));
    for (size_t k = words.size() / count; k-- > 0;) {
      u8* to = &padded[k * sizeof(u64)];
      for (const u64 word : words.subspan(k * count, count)) {
        std::memcpy(to, &word, sizeof word);
        to += bytes;
      }
    }
    std::memcpy(out.data(), padded.data(), out.size());
  }

  Turn turn_;
  Buffer<Block> cots_;
};

class Chooser {
 public:
  explicit Chooser(const Turn& turn) : turn_(turn), indices_(turn.size()) {}

  size_t outgoing() const { return packed_size(turn_.size(), turn_.places()); }
  size_t incoming() const { return turn_.size() * turn_.table->bytes(); }

  // Leaves the pad of each chosen row in the results.
  void choose(ot::Receiver& receiver, std::span<u8> message) {
    const size_t blocks = turn_.blocks();
    const auto use = [&](ot::Hash& hash, size_t first, size_t count, std::span<Block> rest) {
      std::array<u64, kListsAtOnce> flips;
      const std::span indices = std::span(indices_).subspan(first, count);
      turn_.table->indices(turn_.shares.subspan(first), turn_.states.subspan(first), indices);
      std::ranges::copy(indices, flips.begin());
      std::array<Block, kListsAtOnce> chosen;
      Buffer<Block> pads(blocks * count, Block{});  // by block of a list, and then by element
      for (int place = 0; place < turn_.places(); ++place, rest = rest.subspan(count)) {
        add_choices(std::span(flips).first(count), rest.data(), place);
        for (size_t b = 0; b < blocks; ++b) {
          hash.pads(rest.first(count), {chosen.data(), count});
          add_blocks(std::span(pads).subspan(b * count, count), chosen.data());
        }
      }
      keep_rows(pads, indices, turn_.results.subspan(first, count));
      pack(std::span(flips).first(count), turn_.places(),
           packed_part(message, first, count, turn_.places()));
    };
    receiver.next({turn_.size(), kListsAtOnce, turn_.cots_each()}, use);
  }

  void open(std::span<const u8> lists) const {
    for_each_index(turn_.size(), [lists, bits = 8 * turn_.table->bytes(), width = turn_.width(),
                                  indices = indices_.data(), out = turn_.results](size_t i) {
      out[i] ^= row_at(lists, i * bits + indices[i] * static_cast<size_t>(width), width);
    });
  }

 private:
  void keep_rows(std::span<const Block> pads, std::span<const u64> indices,
                 std::span<u64> rows) const {
    const auto width = static_cast<size_t>(turn_.width());
    const u64 mask = low_mask(turn_.width());
    const size_t last = turn_.table->words() - 1;
    for (size_t i = 0; i < rows.size(); ++i) {
      const auto word = [&](size_t k) { return half_of(pads[k / 2 * rows.size() + i], k); };
      const size_t start = indices[i] * width;
      const u128 both = u128{word(std::min(start / 64 + 1, last))} << 64 | word(start / 64);
      rows[i] = static_cast<u64>(both >> start % 64) & mask;
    }
  }

  Turn turn_;
  Buffer<u64> indices_;
};

}  // namespace

std::vector<Words> look_up(Party& party, std::span<const Table> chain, std::span<const u64> shares,
                           const Join* join) {
  const auto is_joined = [&](size_t step) { return join != nullptr && step + 1 == chain.size(); };
  std::vector<Words> results(chain.size());
  parallel_for(chain.size(), [&](size_t step) {
    results[step].resize(is_joined(step) ? join->words : shares.size());
  });
  Words joined(join != nullptr ? join->words : 0);
  const auto make_joined = [&](size_t step) {
    if (is_joined(step)) join->make(results[step - 1], joined);
  };
  const size_t middle = join != nullptr ? join->first_half_of_elements : shares.size() / 2;
  const auto turn = [&](size_t step, bool chooses) {
    const bool first_half = (chooses_in_first_half(party) == (step % 2 == 0)) == chooses;
    const size_t cut = is_joined(step) ? join->first_half_of_words : middle;
    const auto half = [&](auto all) { return first_half ? all.first(cut) : all.subspan(cut); };
    // A table masks off whatever stands in for a state or a digit that it lacks.
    const auto digits = is_joined(step) ? std::span<const u64>(joined) : shares;
    const auto states =
        step == 0 || is_joined(step) ? digits : std::span<const u64>(results[step - 1]);
    return Turn{&chain[step], half(digits), half(states), half(std::span(results[step]))};
  };

  // 1. The choices in all tables.
  std::vector<Offerer> offerers;
  std::vector<Chooser> choosers;
  Rows outgoing;
  Rows incoming;
  for (size_t step = 0; step < chain.size(); ++step) {
    incoming.add(offerers.emplace_back(party, turn(step, false)).incoming());
    outgoing.add(choosers.emplace_back(turn(step, true)).outgoing());
  }
  Buffer<u8> own(outgoing.total());
  const auto offer = [&] {
    for (Offerer& offerer : offerers) offerer.draw(party.sender());
  };
  const auto choose = [&] {
    for (size_t step = 0; step < chain.size(); ++step) {
      make_joined(step);
      choosers[step].choose(party.receiver(), outgoing.of(std::span(own), step));
    }
  };
  party.draw(offer, choose);
  const Bytes theirs = party.link().exchange(own, incoming.total());

  // 2. The lists, each of which needs the result before it.
  for (size_t step = 0; step < chain.size(); ++step) {
    make_joined(step);
    const Buffer<u8> lists =
        offerers[step].lists(party.sender(), incoming.of(std::span(theirs), step));
    choosers[step].open(party.link().exchange(lists, choosers[step].incoming()));
  }
  return results;
}

}  // namespace cryptogen::mpc
