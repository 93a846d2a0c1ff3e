#include "crypto/mpc/circuit.h"

#include <algorithm>
#include <numeric>
#include <utility>

namespace cryptogen::mpc {
namespace {

Circuit::Number constant(u64 value, size_t bits) {
  Circuit::Number wires(bits);
  for (size_t i = 0; i < bits; ++i)
    wires[i] = (value >> i & 1) == 1 ? Circuit::kOne : Circuit::kZero;
  return wires;
}

}  // namespace

Circuit::Circuit(Ring ring)
    : ring_(ring), input_bits_(static_cast<size_t>(ring.bits()) + (ring.is_odd() ? 1 : 0)) {
  Number client(input_bits_);
  Number server(input_bits_);
  std::iota(client.begin(), client.end(), kFirstInput);
  std::iota(server.begin(), server.end(), kFirstInput + client.size());
  input_ = add(client, server);
  if (!ring.is_odd()) return;

  // The server has taken the modulus off its share, and a negative sum gets it back.
  const Wire negative = input_.back();
  input_.pop_back();
  input_ =
      add(input_, keep_if(negative, constant(static_cast<u64>(ring.modulus()), input_.size())));
}

u64 Circuit::input_of(u64 share, bool is_client) const {
  return is_client || !ring_.is_odd() ? share : share - static_cast<u64>(ring_.modulus());
}

Circuit::Wire Circuit::push(const Gate& gate) {
  gates_.push_back(gate);
  return first_gate() + static_cast<Wire>(gates_.size() - 1);
}

Circuit::Wire Circuit::xor_of(Wire a, Wire b) {
  if (a == b) return kZero;
  if (a == kZero || b == kZero) return std::max(a, b);
  return push({a, b, false});
}

Circuit::Wire Circuit::and_of(Wire a, Wire b) {
  if (a == kZero || b == kZero) return kZero;
  if (a == b || a == kOne || b == kOne) return std::max(a, b);
  return push({a, b, true});
}

Circuit::Wire Circuit::none_of(std::span<const Wire> wires) {
  Wire none = kOne;
  for (const Wire wire : wires) none = and_of(none, xor_of(wire, kOne));
  return none;
}

Circuit::Number Circuit::add(const Number& a, const Number& b) {
  Number sum;
  Wire carry = kZero;
  for (size_t i = 0; i < a.size(); ++i) {
    const Wire other = i < b.size() ? b[i] : kZero;
    const Wire a_differs = xor_of(a[i], carry);
    const Wire b_differs = xor_of(other, carry);
    sum.push_back(xor_of(a_differs, other));
    // The majority of three. A zero among them is left for `and_of` to fold.
    if (a[i] == kZero || other == kZero) {
      carry = and_of(carry, std::max(a[i], other));
    } else {
      carry = xor_of(carry, and_of(a_differs, b_differs));
    }
  }
  return sum;
}

Circuit::Number Circuit::subtract(const Number& a, const Number& b) {
  const auto inverted = [this](Number number) {
    for (Wire& wire : number) wire = xor_of(wire, kOne);
    return number;
  };
  return inverted(add(inverted(a), b));
}

Circuit::Number Circuit::keep_if(Wire condition, Number a) {
  for (Wire& wire : a) wire = and_of(condition, wire);
  return a;
}

Circuit::Number Circuit::shift_if(Wire condition, const Number& a, size_t places) {
  Number result;
  for (size_t i = 0; i < a.size(); ++i) {
    const Wire shifted = i < places ? kZero : a[i - places];
    result.push_back(xor_of(a[i], and_of(condition, xor_of(a[i], shifted))));
  }
  return result;
}

Circuit::Number Circuit::look_up(const Number& index, std::span<const u64> entries, size_t bits) {
  // Each bit of an entry is a sum of products of the index's bits: its algebraic normal form.
  Number products = {kOne};
  std::vector<u64> coefficients(entries.begin(), entries.end());
  for (const Wire wire : index) {
    const size_t half = products.size();
    for (size_t i = 0; i < half; ++i) products.push_back(and_of(products[i], wire));
    for (size_t i = 0; i < coefficients.size(); ++i) {
      if ((i & half) != 0) coefficients[i] ^= coefficients[i - half];
    }
  }
  Number entry(bits, kZero);
  for (size_t bit = 0; bit < bits; ++bit) {
    for (size_t i = 0; i < products.size(); ++i) {
      if ((coefficients[i] >> bit & 1) == 1) entry[bit] = xor_of(entry[bit], products[i]);
    }
  }
  return entry;
}

void Circuit::finish(Number output) {
  std::vector<bool> used(first_gate() + gates_.size());
  for (const Wire wire : output) used[wire] = true;
  for (size_t i = gates_.size(); i-- > 0;) {
    if (used[first_gate() + i]) used[gates_[i].left] = used[gates_[i].right] = true;
  }

  Number renamed(used.size());
  std::iota(renamed.begin(), renamed.end(), kZero);
  const std::vector<Gate> all = std::exchange(gates_, {});
  for (size_t i = 0; i < all.size(); ++i) {
    if (!used[first_gate() + i]) continue;
    renamed[first_gate() + i] = push({renamed[all[i].left], renamed[all[i].right], all[i].is_and});
  }
  for (Wire& wire : output) wire = renamed[wire];
  output_ = std::move(output);
  input_.clear();
  and_gates_ = static_cast<size_t>(std::ranges::count(gates_, true, &Gate::is_and));
}

}  // namespace cryptogen::mpc
