#pragma once

#include <span>
#include <vector>

#include "crypto/mpc/ring.h"

namespace cryptogen::mpc {

/// A Boolean circuit from one shared number to one unsigned result. Only AND gates cost anything,
/// so gates on constants are folded as they are added, and `finish` drops those that go unused.
///
/// Wires are numbered: the two constants, the client's inputs, the server's, and then each gate's.
class Circuit {
 public:
  using Wire = u32;
  using Number = std::vector<Wire>;  ///< the least significant bit first

  static constexpr Wire kZero = 0;
  static constexpr Wire kOne = 1;
  static constexpr Wire kFirstInput = 2;

  struct Gate {
    Wire left, right;
    bool is_and;
  };

  explicit Circuit(Ring ring);

  /// The sum of the two shares, as an unsigned number.
  const Number& input() const { return input_; }

  Wire xor_of(Wire a, Wire b);
  Wire and_of(Wire a, Wire b);
  Wire none_of(std::span<const Wire> wires);

  /// Modulo 2^a.size(), for a `b` that is no longer. One AND for each place.
  Number add(const Number& a, const Number& b);
  Number subtract(const Number& a, const Number& b);

  /// `a` where the condition is 1, and 0 elsewhere.
  Number keep_if(Wire condition, Number a);

  /// `a` shifted left within its length where the condition is 1, and unchanged elsewhere.
  Number shift_if(Wire condition, const Number& a, size_t places);

  /// The low `bits` bits of the entry at `index`. Under one AND for each entry.
  Number look_up(const Number& index, std::span<const u64> entries, size_t bits);

  void finish(Number output);

  /// How many input wires each party has, and the bits that its share puts on them.
  size_t input_bits() const { return input_bits_; }
  u64 input_of(u64 share, bool is_client) const;

  const std::vector<Gate>& gates() const { return gates_; }
  const Number& output() const { return output_; }
  size_t and_gates() const { return and_gates_; }

 private:
  Wire first_gate() const { return kFirstInput + 2 * static_cast<Wire>(input_bits_); }
  Wire push(const Gate& gate);

  Ring ring_;
  size_t input_bits_;
  std::vector<Gate> gates_;
  size_t and_gates_ = 0;  // once it is finished
  Number input_;
  Number output_;
};

}  // namespace cryptogen::mpc
