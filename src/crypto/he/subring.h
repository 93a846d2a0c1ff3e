#pragma once

#include "crypto/he/evaluator.h"

namespace cryptogen::he {

/// The subring Z[X^F], whose elements travel F to a ciphertext.
///
/// Its plaintexts are those whose rows repeat F times, so each is given as N / F slots. The trace
/// onto it adds up the slots that lie N / 2F apart in a row. F elements t_i interleave into one
/// polynomial, the sum of X^reverse_bits(i) t_i.
///
/// `pack` is the tree of PackLWEs (Chen, Dai, Kim and Song, "Efficient Homomorphic Conversion
/// Between (Ring) LWE Ciphertexts", 2021), stopped at this subring. `expand` is its transpose, the
/// query expansion of SealPIR (Angel, Chen, Laine and Setty, S&P 2018). Each takes at most F - 1
/// rotations, and is exact. `expand` makes all of its own first, from one decomposition.
class Subring {
 public:
  /// `index` is F, a power of two. `context` must outlive it.
  Subring(const Context& context, size_t index);

  /// The rotations that `pack` and `expand` need keys for.
  static std::vector<size_t> rotation_steps(const Context& context, size_t index);

  size_t index() const { return index_; }
  size_t slots() const { return encoder_.slots(); }

  /// The traces of 1 to F ciphertexts, which it consumes, interleaved. Of each one's noise, only
  /// every F-th coefficient remains. The bound takes that noise to be evenly spread, as a product's
  /// is.
  Ciphertext pack(const Evaluator& evaluator, std::span<Ciphertext> terms,
                  SwitchPrecision precision) const;

  /// The first `count` elements of what `pack` made. It is linear, so it serves for shares.
  std::vector<Slots> split(const Slots& traces, size_t count) const;

  /// 1 to F elements as one plaintext for `expand`. It is linear too.
  Slots interleave(std::span<const Slots> elements) const;

  /// A ciphertext for each of the `count` elements that were interleaved.
  std::vector<Ciphertext> expand(const Evaluator& evaluator, Ciphertext interleaved,
                                 size_t count) const;

  /// The noise that `pack` leaves, from the sum of its terms'. Each later level doubles a key
  /// switch's variance, which makes 1 + 4 + 16 and so on over the whole tree.
  static Noise packed(const NoiseModel& model, size_t index, Noise terms,
                      SwitchPrecision precision) {
    return Noise{terms.variance / static_cast<double>(index)} +
           model.key_switch(precision) * ((index * index - 1) / 3);
  }

  /// The most noise that `expand` leaves in a ciphertext.
  static Noise expanded(const NoiseModel& model, size_t index, Noise interleaved) {
    return interleaved * index + model.key_switch() * (index - 1);
  }

 private:
  /// Level l of the tree joins neighbours whose powers of X differ by h = F / 2^(l + 1).
  struct Level {
    size_t step;  ///< the rotation that negates X^h
    Poly monomial;
    std::vector<Poly> inverse_monomials;  ///< X^-h under each of the first 2^l rotations
  };

  /// Where the first coefficient of element `i` lies.
  size_t offset(size_t i) const { return reverse_bits(i, ceil_log2(index_)); }

  const Context* context_;
  size_t index_;
  Encoder encoder_;
  std::vector<Level> levels_;
};

}  // namespace cryptogen::he
