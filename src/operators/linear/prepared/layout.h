#pragma once

#include "base/bytes.h"
#include "crypto/rlwe/convolutions.h"
#include "crypto/rlwe/hint.h"
#include "operators/linear/method.h"

namespace cryptogen::linear {

/// How one matrix is cut up. Both parties must agree on it.
///
/// A token's message has g parts. Part d has coefficients d k to (d + 1) k of each c_j in turn, as
/// far as there are inputs. So only part 0 carries the share x.
///
///            c_0  c_1  c_2  c_3  c_4  c_5  c_6
///   part 0  .... .... .... .... xxxx xxxx xx
///   part 1  .... .... .... .... .... .... ..
struct PreparedLayout {
  /// Hints that travel in one message.
  static constexpr size_t kHintsAtOnce = 128;

  explicit PreparedLayout(const MatrixSpec& spec)
      : inputs(spec.size.inputs), outputs(spec.size.outputs), group(spec.group) {}

  size_t piece() const { return rlwe::kDegree / group; }  ///< k
  size_t blind_rows() const { return rlwe::kBlindRank * piece(); }
  size_t polynomials() const { return ceil_div(part_size(), piece()); }
  size_t groups() const { return ceil_div(outputs, group); }
  size_t part_size() const { return blind_rows() + inputs; }
  size_t message_bytes() const { return packed_size(group * part_size(), rlwe::kShareBits); }

  /// Whether so many tokens are multiplied sooner as rlwe::Convolutions.
  bool is_convolved(size_t tokens) const {
    return group >= 4 && tokens >= rlwe::Convolutions::kFewestRows;
  }

  size_t inputs;
  size_t outputs;
  size_t group;  ///< g
};

}  // namespace cryptogen::linear
