#pragma once

namespace cryptogen::rlwe {

/// An error in units of a share's last bit.
struct ErrorSize {
  double deviation = 0;
  double bound = 0;
};

/// In each value that is `masked`: the encryption's error, and the rounding. It never passes its
/// bound.
ErrorSize mask_error();

/// In a share from a hint: s times the hint's error and rounding, and the blinding's u times a
/// mask's errors. It passes its bound with probability under 2^-78, whatever the weights are.
/// The bound also has room for u's part of `chunk_error`, which is an estimate.
ErrorSize hint_error();

/// In the server's share of a chunk's output, from Convolutions' floating point, divided by the
/// 2-norm of the weights of the output's whole group. It is an estimate, and the bound is 64
/// deviations.
ErrorSize chunk_error();

}  // namespace cryptogen::rlwe
