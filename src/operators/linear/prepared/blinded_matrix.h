#pragma once

#include "operators/linear/prepared/layout.h"
#include "operators/linear/short_matrix.h"

namespace cryptogen::linear {

/// One matrix as the server keeps it: the weights, and each group's u and hint. It never changes,
/// so connections may share it.
class BlindedMatrix {
 public:
  /// Draws each group's own u and e', unless `memo` has them from an earlier run. It runs on all
  /// cores.
  BlindedMatrix(const rlwe::Context& context, const MatrixSpec& spec, ShortMatrix weights, Prg& prg,
                const Memo& memo = {});

  /// A random name for its hints.
  const Seed& id() const { return id_; }

  const MatrixSpec& spec() const { return spec_; }
  std::span<const rlwe::Hint> hints() const { return hints_; }

  /// The server's shares of the outputs. `messages` has one for each token, and `x` this party's
  /// shares of the inputs. It runs on all cores.
  mpc::Words multiply(const IntegerKernel& kernel, std::span<const Bytes> messages,
                      std::span<const u64> x) const;

 private:
  /// Sets the id and the blinds, and returns a seed for each group's e'.
  SecretBuffer<Seed> draw(const Seed& seed);

  /// Draws from `seed`, and says whether that gives the first of the hints.
  bool fits(const rlwe::Context& context, const Seed& seed);

  /// Those of the first groups.
  void make_hints(const rlwe::Context& context, std::span<const Seed> seeds,
                  std::span<rlwe::Hint> hints) const;

  /// Calls take(d, words) for each part of one token's message, with this party's share added.
  template <class Take>
  void read_parts(const Bytes& message, std::span<const u64> x, Take take) const;

  mpc::Words multiply_tiles(const IntegerKernel& kernel, std::span<const Bytes> messages,
                            std::span<const u64> x) const;
  mpc::Words convolve(std::span<const Bytes> messages, std::span<const u64> x) const;

  MatrixSpec spec_;
  PreparedLayout layout_;
  ShortMatrix weights_;
  ShortMatrix blinds_;  // each u as more inputs, apart because they take no column's shift
  Buffer<rlwe::Hint> hints_;
  Seed id_{};
};

}  // namespace cryptogen::linear
