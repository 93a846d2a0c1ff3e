#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "base/memory.h"

namespace cryptogen::he {

/// Every modulus that the kernels take is under 2^50, which suits both IFMA and double precision.
constexpr int kMaxPrimeBits = 50;

/// Arrays are processed in tiles of this many residues, the width of the widest vector.
constexpr size_t kTile = 8;

/// A constant multiplier with its precomputed quotient, both in the target's own encoding.
struct Factor {
  u64 value = 0;
  u64 quotient = 0;
};

/// The factors of one direction of a transform of `n` points, where `n` is at least 32.
/// The stage with m butterfly groups reads entries m to 2m - 1. The stage with n / 2 groups has its
/// even entries first and its odd ones after them, so that a vector load fetches either kind.
struct Twiddles {
  Buffer<u64> values;
  Buffer<u64> quotients;
};

/// Residues modulo one prime on their way to another, q, where they stand for their representatives
/// nearest to zero. `modulus` / 2 must be under q.
struct Carried {
  const u64* residues;
  u64 modulus;
};

/// What a transform is subtracted from: limb = (limb - transform) * factor + addend.
struct Difference {
  u64* limb;
  Factor factor;
  const u64* addend;  ///< may be null
};

/// Room for operands, whose tiles lie `stride` words apart.
struct Operands {
  u64* first;
  size_t stride;
};

/// Memory that the caller will read next. A transform leaves the memory bus idle, so it fetches up
/// to one and a half times its own size of this as it goes.
using Upcoming = std::span<const u64>;

/// One term of an element-wise sum of products.
struct Term {
  const u64* left;
  const u64* right;
};

/// Some positions of one limb of sums of products of ciphertexts. The sum over its terms of
/// (a0, a1) times (b0, b1) has three polynomials: those of a0 b0, of a0 b1 + a1 b0 and of a1 b1.
struct TensorSums {
  /// Positions go in strips of this many.
  static constexpr size_t kStrip = 4 * kTile;

  /// The indices of two factors.
  struct Term {
    size_t left, right;
  };

  std::span<const u64* const> factors;       ///< [factor][polynomial] -> [position]
  std::span<const std::vector<Term>> terms;  ///< [sum][term]
  std::span<u64* const> sums;                ///< [sum][polynomial] -> [position]
  Factor scale;                              ///< of every sum
  size_t first_strip;
  size_t end_strip;
};

/// Some tiles of one limb of a matrix of plaintexts times a vector of ciphertexts.
struct MatrixProduct {
  const u64* inputs;   ///< operands: [tile][term][polynomial][kTile]
  const u64* weights;  ///< operands: [tile][sum][term][kTile], or [position / run][sum][term]
  size_t run;          ///< 1, or the multiple of kTile positions over which each weight is constant
  size_t terms;
  std::span<u64* const> sums;  ///< residues: [sum][polynomial] -> [position]
  size_t first_tile;
  size_t end_tile;
};

/// Modular arithmetic on arrays for one instruction set. All targets give identical residues.
///
/// Arrays hold residues in [0, q) unless they are called operands, their lengths are multiples of
/// kTile, and an output may be the same array as an input.
class Kernels {
 public:
  virtual ~Kernels() = default;

  /// Every target that this processor can run, the fastest first.
  static std::vector<const Kernels*> supported();
  static const Kernels& best() { return *supported().front(); }

  virtual std::string_view name() const = 0;

  virtual Factor factor(u64 q, u64 value) const = 0;

  /// The negacyclic transform, from coefficients to evaluations in bit-reversed order.
  virtual void forward(u64 q, const Twiddles& twiddles, Carried in, std::span<u64> out) const = 0;

  /// The same, with the step that follows done while the data is in cache.
  virtual void forward(u64 q, const Twiddles& twiddles, Carried in, std::span<u64> scratch,
                       Operands out, Upcoming upcoming) const = 0;
  virtual void forward(u64 q, const Twiddles& twiddles, Carried in, std::span<u64> scratch,
                       Difference out, Upcoming upcoming) const = 0;

  /// Its inverse, with every result multiplied by `scale`.
  virtual void inverse(u64 q, const Twiddles& twiddles, Factor scale, const u64* in,
                       std::span<u64> out, Upcoming upcoming) const = 0;

  virtual void add(u64 q, const u64* a, const u64* b, std::span<u64> out) const = 0;
  virtual void subtract(u64 q, const u64* a, const u64* b, std::span<u64> out) const = 0;

  /// out = a * factor + addend, where `addend` may be null.
  virtual void scale(u64 q, const u64* a, Factor factor, const u64* addend,
                     std::span<u64> out) const = 0;

  /// out = the sum of the terms' products + addend, where `addend` may be null.
  virtual void dot(u64 q, std::span<const Term> terms, const u64* addend,
                   std::span<u64> out) const = 0;

  /// (x, y) = (x + w y, x - w y) * factor.
  virtual void butterflies(u64 q, const u64* w, Factor factor, std::span<u64> x,
                           std::span<u64> y) const = 0;

  /// (x, y) = (x + y, (x - y) w).
  virtual void inverse_butterflies(u64 q, const u64* w, std::span<u64> x,
                                   std::span<u64> y) const = 0;

  /// Carries the representatives nearest to zero from one modulus to another, with from / 2 < to.
  virtual void recentre(u64 from, u64 to, const u64* in, std::span<u64> out) const = 0;

  /// Turns residues into operands for `multiply`.
  virtual void prepare(u64 q, std::span<const u64> in, Operands out) const = 0;

  virtual void multiply(u64 q, const MatrixProduct& product) const = 0;
  virtual void tensor(u64 q, const TensorSums& product) const = 0;
};

}  // namespace cryptogen::he
