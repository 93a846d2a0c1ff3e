#pragma once

#include <memory>

#include "he/panel.h"
#include "mpc/bridge.h"

// The diagonal method with baby and giant steps (Halevi and Shoup, "Faster Homomorphic Linear
// Transformations in HElib", CRYPTO 2018). CPVM and CPMM differ only in what lies in which slot.

namespace cryptogen::linear {

/// The rotations that the client makes keys for: 1 to 16, and 16 times those. Both parties must
/// agree on them.
std::vector<size_t> rotation_steps();

/// y = x W, for a matrix W with `inputs` rows and `outputs` columns.
struct Dimensions {
  size_t inputs;
  size_t outputs;
};

/// Each result is the sum, over every operand and every k < baby * giant, of a plaintext diagonal
/// times that operand rotated by k.
struct Plan {
  size_t operands = 0;
  size_t results = 0;
  size_t baby = 0;
  size_t giant = 0;

  size_t plaintexts() const { return operands * results * baby * giant; }

  /// An estimate for choosing between layouts, in microseconds of a core, with traffic priced in.
  /// Both parties must agree on it.
  size_t cost(size_t per_plaintext) const;

  /// A bound on the noise of all the results together, for diagonals with `slots` slots.
  he::Noise noise(const he::NoiseModel& model, size_t slots) const;
};

/// The diagonals of one result. Diagonal k = g * baby + b of operand i is at sum g and term
/// i * baby + b, rotated right by g * baby in advance.
using Diagonals = std::function<std::shared_ptr<const he::PlaintextPanel>(size_t result)>;

/// Encrypts the operands, applies the server's diagonals and shares the results. Rounds: 2.
void apply_diagonals(mpc::Bridge& bridge, const Plan& plan, const mpc::Bridge::Pack& pack,
                     const Diagonals& diagonals, const mpc::Bridge::Unpack& unpack);

}  // namespace cryptogen::linear
