#pragma once

#include <span>

#include "operators/nonlinear/clear.h"
#include "operators/nonlinear/inverse_root.h"

namespace cryptogen::nonlinear {

/// 2^x over its sum, for each row. The caller has folded log2(e) into the scores.
///
/// The paper splits an exponent into an integer, which shifts, and a remainder, which goes through
/// a quadratic. Here each party splits its own share: x = 4 z + a + b, where z is a shared integer
/// and a and b in [0, 4) are each known to one party. Then 2^x = 16^z 2^a 2^b needs no polynomial,
/// and the maximum is needed only of the short z.
///
/// Error: typically under 0.15% of each result. In a row of n it is at worst 0.3% + n 2^-15, and a
/// unit. Cost: 55 to 100 OTs and about 200 bytes for a score, and an InverseRoot for a row.
/// Rounds: 16 and the maximum's, for each 524,288 scores.
class Softmax {
 public:
  /// Scores are rounded to this many fraction bits.
  static constexpr int kFraction = 11;

  /// How far |x| must stay under 2^`input_bits`: what a and b can add up to.
  static constexpr double kHeadroom = 8;

  /// For rows of up to `longest_row` scores.
  Softmax(int input_bits, int output_fraction, size_t longest_row);

  /// A bound on the sum of a row of results, which are never negative: a little over 1.
  double sum_bound(size_t length) const;

  /// For each row, how many of its first scores are padding. Both parties know whether it is empty,
  /// and the server's numbers are zero.
  using Filler = std::span<const size_t>;

  /// The result is in x's ring. It is exactly zero for filler, in any row that has another score:
  /// the client lowers its shares of those, in a ring that is two bits wider.
  mpc::Shares operator()(mpc::Party& party, const mpc::Shares& x, const mpc::Rows& rows,
                         Filler filler = {}) const;

  /// The clear twin, in place, for one row that has kFraction fraction bits already.
  void operator()(std::span<i64> row, Dither& dither) const;

 private:
  /// 2^(x - 4 times the row's largest z), in [0, 256).
  mpc::Shares powers(mpc::Party& party, const mpc::Shares& x, const mpc::Rows& rows,
                     Filler filler) const;

  const InverseRoot& reciprocal(size_t longest_row) const;

  int whole_bits_;  // of |z|
  int output_fraction_;
  std::vector<u64> power_of_part_;        // 2^a for each a
  std::vector<InverseRoot> reciprocals_;  // by log2 of the row's length
};

}  // namespace cryptogen::nonlinear
