#pragma once

#include "crypto/he/kernels/kernels.h"
#include "crypto/he/modulus.h"

namespace cryptogen::he {

/// `index` with its low `bits` bits reversed.
size_t reverse_bits(size_t index, int bits);

/// The negacyclic number-theoretic transform modulo one prime.
/// Position i of the result holds the polynomial's value at root^(2 reverse_bits(i) + 1).
class Ntt {
 public:
  /// `root` is a primitive root of unity of order 2 * `size`.
  Ntt(const Kernels& kernels, Modulus modulus, size_t size, u64 root);

  void forward(std::span<u64> data) const { forward({data.data(), q_}, data); }
  void inverse(std::span<u64> data) const { inverse(data.data(), data); }

  /// See Kernels.
  void forward(Carried in, std::span<u64> out) const { kernels_->forward(q_, forward_, in, out); }
  void forward(Carried in, std::span<u64> scratch, Operands out, Upcoming next = {}) const {
    kernels_->forward(q_, forward_, in, scratch, out, next);
  }
  void forward(Carried in, std::span<u64> scratch, Difference out, Upcoming next = {}) const {
    kernels_->forward(q_, forward_, in, scratch, out, next);
  }
  void inverse(const u64* in, std::span<u64> out, Upcoming next = {}) const {
    kernels_->inverse(q_, inverse_, scale_, in, out, next);
  }

 private:
  const Kernels* kernels_;
  u64 q_;
  Twiddles forward_;
  Twiddles inverse_;
  Factor scale_;
};

}  // namespace cryptogen::he
