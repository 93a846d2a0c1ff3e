#pragma once

#include <limits>

#include "crypto/he/evaluator.h"

namespace cryptogen::he {

/// A group of rotations that leave a message as it is, which lets its encryption travel short.
///
/// The trace of a ciphertext is the sum of its rotations by the whole group. It encrypts the
/// message times the group's order, and of c0 it needs only the trace, which in NTT form is one sum
/// for each orbit. So the client sends those sums, and the server takes the trace by its keys. This
/// is the compression of Chen, Dai, Kim and Song, "Efficient Homomorphic Conversion Between (Ring)
/// LWE Ciphertexts" (2021), stopped at a subring.
///
/// What travels is a function of one whole fresh encryption, and no more of that is ever sent.
/// Error: none. Cost: an upload's bytes over the order, and the trace's key switch for each repeat.
struct Symmetry {
  size_t repeats = 1;  ///< along each row: a power of two, the index of a Subring
  bool has_equal_rows = false;

  /// Without the trace, `read` takes no key switch, and only the subring's coefficients are right.
  /// They have a fresh encryption's noise, and the message divided by `repeats`. The rows must not
  /// be equal, and the server may add no share.
  bool is_traced = true;

  size_t order() const { return has_equal_rows ? 2 * repeats : repeats; }

  /// Copies the first slots of a row, or of each, over those that must equal them.
  void repeat(std::span<u64> slots) const;

  /// What a sample sends of its b.
  Poly orbit_sums(const Context& context, const Poly& b) const;
  size_t sample_size(const Context& context) const;

  /// Reads such a sample and takes any trace, by the keys of its Subring and of the rows' exchange.
  /// Throws ProtocolError if it is malformed.
  Ciphertext read(const Evaluator& evaluator, Reader& reader) const;

  /// Of what `read` gives.
  Noise noise(const NoiseModel& model) const {
    // Outside the subring the noise has no bound, so the Sanitiser refuses whatever is made of it.
    if (!is_traced && repeats > 1) return {std::numeric_limits<double>::infinity()};
    return model.fresh() * order() + model.key_switch() * (order() - 1);
  }
};

}  // namespace cryptogen::he
