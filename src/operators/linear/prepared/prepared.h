#pragma once

#include "operators/linear/method.h"

namespace cryptogen::linear {

/// Linear layers whose encrypted work is done once, at load, and whose secret is new for every
/// matrix and token.
///
/// It is the hint of SimplePIR (Henzinger et al., USENIX Security 2023), blinded, on the
/// coefficient packing of Cheetah (Huang et al., USENIX Security 2022). Outputs go in groups of g,
/// and inputs in pieces of k = N / g. The a_j are public and fixed vectors of five polynomials.
///
/// At load, for each group:
///  1. w_0 to w_3 are the server's blind u, which is ternary. For piece j of the inputs, w_(4 + j)
///     is the sum over o < g and f < k of W[j k + f, o] X^(o k - f).
///  2. The hint is an error e' plus the sum of w_j a_j, rounded to 36 bits. Clients fetch it once.
///
/// For each token:
///  3. The client draws s. It adds 16 times piece j of its share to the first k coefficients of
///     c_(4 + j), where c_j = e_j - a_j . s, and sends each c_j rounded to 48 bits.
///  4. The server adds its own share. Its share of output o is coefficient o k of the sum of w_j
///  c_j.
///  5. The client's share is coefficient o k of hint . s.
///
/// Shares live modulo 2^48. A column of W has 16 significant bits; see ShortMatrix.
/// Error: rlwe::mask_error on each input, and the same again on the inputs of the group's other
/// columns, whose products reach this output too; and rlwe::hint_error on each output.
/// From 32 tokens on, also rlwe::chunk_error.
/// Cost: a hint of 11,520 bytes for each group, once; and g inputs + 4 N words of 48 bits for a
/// token. Rounds: 1. Each party sees only rounded LWE samples; see SECURITY.md.
std::unique_ptr<Method> prepared_method();

}  // namespace cryptogen::linear
