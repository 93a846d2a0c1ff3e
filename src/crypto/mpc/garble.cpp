#include "crypto/mpc/garble.h"

#include <algorithm>

#include "base/parallel.h"
#include "base/secret.h"

namespace cryptogen::mpc {
namespace {

using ot::Block;

// The elements that a thread takes at a time, whose gates fill the hash's vectors. Both parties
// must agree on it.
constexpr size_t kGarbledAtOnce = 16;

// A label for each wire and element: the one for 0 at the garbler, and the one in use at the
// evaluator. A label's lowest bit is its colour. The evaluator's label is zero on the wires whose
// value the garbler knows, which is safe as no two hashes share a tweak.
class Labels {
 public:
  Labels(const Circuit& circuit, size_t count)
      : circuit_(&circuit),
        count_(count),
        labels_((Circuit::kFirstInput + 2 * circuit.input_bits() + circuit.gates().size()) *
                count) {
    std::ranges::fill(wires(0, Circuit::kFirstInput + 2 * circuit.input_bits()), Block{});
  }

  std::span<Block> wires(size_t first, size_t count = 1) {
    return std::span(labels_).subspan(first * count_, count * count_);
  }

  std::span<Block> inputs(bool of_client) {
    const size_t bits = circuit_->input_bits();
    return wires(Circuit::kFirstInput + (of_client ? 0 : bits), bits);
  }

  // Works out each XOR, and calls gate(left, right, out) for each AND.
  template <class And>
  void run(And gate) {
    size_t wire = Circuit::kFirstInput + 2 * circuit_->input_bits();
    for (const auto [left, right, is_and] : circuit_->gates()) {
      if (is_and) {
        gate(wires(left), wires(right), wires(wire));
      } else {
        std::ranges::transform(wires(left), wires(right), wires(wire).begin(), std::bit_xor());
      }
      ++wire;
    }
  }

 private:
  const Circuit* circuit_;
  size_t count_;
  SecretBuffer<Block> labels_;
};

// Each element's input bits, wire after wire.
Bits input_bits(const Circuit& circuit, std::span<const u64> shares, bool is_client) {
  Bits bits;
  for (size_t place = 0; place < circuit.input_bits(); ++place) {
    for (const u64 share : shares) {
      bits.push_back(static_cast<u8>(circuit.input_of(share, is_client) >> place & 1));
    }
  }
  return bits;
}

// What the garbler sends for so many elements. Pieces' sizes add up, since a whole one's outputs
// fill whole bytes.
size_t garbled_size(const Circuit& circuit, size_t count, Ring to) {
  return circuit.and_gates() * 2 * count * sizeof(Block) +
         circuit.output().size() * packed_size(count, to.bits());
}

// Garbles one piece.
class Garbler {
 public:
  Garbler(ot::Hash& hash, const Block& delta, const Circuit& circuit, size_t count)
      : hash_(&hash),
        delta_(&delta),
        circuit_(&circuit),
        labels_(circuit, count),
        zero_(2 * count),
        one_(2 * count) {}

  // `flips` has the client's input bits, XOR its COTs' choices.
  void set_inputs(std::span<const u64> shares, std::span<const Block> cots,
                  std::span<const u8> flips) {
    const auto flip = [&](std::span<Block> labels, const Bits& bits) {
      for (size_t i = 0; i < bits.size(); ++i) labels[i] ^= times(bits[i], delta());
    };
    Bits bits = input_bits(*circuit_, shares, false);
    flip(labels_.inputs(false), bits);
    std::ranges::copy(cots, labels_.inputs(true).begin());
    Reader(flips).get_packed(bits, 1);
    flip(labels_.inputs(true), bits);
    std::ranges::fill(labels_.wires(Circuit::kOne), delta());
  }

  const Bytes& run(Ring to, std::span<u64> result) {
    writer_.reserve(garbled_size(*circuit_, result.size(), to));
    labels_.run([this](auto left, auto right, auto out) { garble(left, right, out); });
    for (size_t place = 0; place < circuit_->output().size(); ++place) {
      convert(labels_.wires(circuit_->output()[place]), place, to, result);
    }
    return writer_.bytes();
  }

 private:
  const Block& delta() const { return *delta_; }

  // Hashes both labels of the first `size` in `zero_`.
  void hash_pairs(size_t size) {
    for (size_t i = 0; i < size; ++i) one_[i] = zero_[i] ^ delta();
    hash_->apply({zero_.data(), size}, {one_.data(), size});
  }

  void garble(std::span<const Block> a, std::span<const Block> b, std::span<Block> out) {
    const size_t count = out.size();
    std::ranges::copy(b, std::ranges::copy(a, zero_.begin()).out);
    hash_pairs(2 * count);
    for (size_t i = 0; i < count; ++i) {
      Block& garblers = one_[i];
      Block& evaluators = one_[count + i];
      garblers ^= zero_[i] ^ times(choice_of(b[i]), delta());
      evaluators ^= zero_[count + i] ^ a[i];
      out[i] = zero_[i] ^ times(choice_of(a[i]), garblers) ^ zero_[count + i] ^
               times(choice_of(b[i]), evaluators ^ a[i]);
    }
    writer_.put(bytes_of(std::span(one_)));
  }

  // The evaluator's share is its label's hash, plus what is sent here if the colour is 1.
  void convert(std::span<const Block> labels, size_t place, Ring to, std::span<u64> result) {
    std::ranges::transform(labels, zero_.begin(), [&](const Block& label) {
      return label ^ times(choice_of(label), delta());
    });
    hash_pairs(labels.size());
    Words sent(labels.size());
    for (size_t i = 0; i < labels.size(); ++i) {
      const u64 at_colour_zero = choice_of(labels[i]);
      const u64 own = (at_colour_zero << place) - zero_[i].lo;
      sent[i] = ((1 - at_colour_zero) << place) - own - one_[i].lo;
      result[i] = to.reduce(result[i] + own);
    }
    writer_.put_packed(sent, to.bits());
  }

  ot::Hash* hash_;
  const Block* delta_;
  const Circuit* circuit_;
  Labels labels_;
  SecretBuffer<Block> zero_;
  SecretBuffer<Block> one_;
  Writer writer_;
};

void evaluate_piece(ot::Hash& hash, const Circuit& circuit, std::span<const Block> cots,
                    Reader reader, Ring to, std::span<u64> result) {
  const size_t count = result.size();
  Labels labels(circuit, count);
  std::ranges::copy(cots, labels.inputs(true).begin());
  SecretBuffer<Block> hashes(2 * count);
  Buffer<Block> halves(2 * count);
  const auto gate_bytes = writable_bytes(std::span(halves));
  labels.run([&](std::span<const Block> a, std::span<const Block> b, std::span<Block> out) {
    std::ranges::copy(reader.get(gate_bytes.size()), gate_bytes.begin());
    std::ranges::copy(b, std::ranges::copy(a, hashes.begin()).out);
    hash.apply(hashes);
    for (size_t i = 0; i < count; ++i) {
      out[i] = hashes[i] ^ times(choice_of(a[i]), halves[i]) ^ hashes[count + i] ^
               times(choice_of(b[i]), halves[count + i] ^ a[i]);
    }
  });

  Words sent(count);
  for (const Circuit::Wire wire : circuit.output()) {
    const std::span<const Block> output = labels.wires(wire);
    std::ranges::copy(output, hashes.begin());
    hash.apply({hashes.data(), count});
    reader.get_packed(sent, to.bits());
    for (size_t i = 0; i < count; ++i) {
      result[i] = to.reduce(result[i] + hashes[i].lo + choice_of(output[i]) * sent[i]);
    }
  }
}

Words evaluate_as_client(Party& party, const Circuit& circuit, std::span<const u64> shares,
                         Ring to) {
  const size_t wires = circuit.input_bits();
  SecretBuffer<Block> cots(shares.size() * wires);
  party.receiver().next(cots);
  Bytes own(packed_size(cots.size(), 1));
  in_pieces(shares.size(), kGarbledAtOnce, [&](size_t first, size_t size) {
    Bits flips = input_bits(circuit, shares.subspan(first, size), true);
    for (size_t i = 0; i < flips.size(); ++i) flips[i] ^= choice_of(cots[first * wires + i]);
    pack(flips, 1, packed_part(std::span(own), first * wires, flips.size(), 1));
  });
  party.link().send(own);

  const Bytes garbled = party.link().receive(garbled_size(circuit, shares.size(), to));
  Words result(shares.size());
  const auto evaluate = [&](ot::Hash& hash, size_t first, size_t size) {
    evaluate_piece(hash, circuit, std::span(cots).subspan(first * wires, size * wires),
                   Reader(std::span(garbled).subspan(garbled_size(circuit, first, to))), to,
                   std::span(result).subspan(first, size));
  };
  party.receiver().hash().in_pieces(shares.size(), kGarbledAtOnce, evaluate);
  return result;
}

Words garble_as_server(Party& party, const Circuit& circuit, std::span<const u64> shares, Ring to) {
  const size_t wires = circuit.input_bits();
  SecretBuffer<Block> cots(shares.size() * wires);
  party.sender().next(cots);
  const Bytes flips = party.link().receive(packed_size(cots.size(), 1));

  Buffer<u8> garbled(garbled_size(circuit, shares.size(), to));
  Words result(shares.size());
  const auto garble = [&](ot::Hash& hash, size_t first, size_t size) {
    Garbler garbler(hash, party.sender().delta(), circuit, size);
    garbler.set_inputs(shares.subspan(first, size),
                       std::span(cots).subspan(first * wires, size * wires),
                       packed_part(std::span(flips), first * wires, size * wires, 1));
    std::ranges::copy(garbler.run(to, std::span(result).subspan(first, size)),
                      &garbled[garbled_size(circuit, first, to)]);
  };
  party.sender().hash().in_pieces(shares.size(), kGarbledAtOnce, garble);
  party.link().send(garbled);
  party.link().flush();
  return result;
}

}  // namespace

Words evaluate_garbled(Party& party, const Circuit& circuit, std::span<const u64> shares, Ring to) {
  return (party.is_client() ? evaluate_as_client : garble_as_server)(party, circuit, shares, to);
}

}  // namespace cryptogen::mpc
