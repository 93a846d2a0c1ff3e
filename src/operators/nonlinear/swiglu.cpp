#include "operators/nonlinear/swiglu.h"

#include <algorithm>
#include <cmath>

#include "crypto/convert/products.h"
#include "crypto/mpc/truncate.h"

namespace cryptogen::nonlinear {

double exact_silu(double x) { return x / (1 + std::exp(-x)); }

SwiGlu::SwiGlu(size_t inner, int input_bits, int room)
    : inner_(inner),
      input_bits_(input_bits),
      up_fraction_(std::min(room / 2, Activation::kFraction)),
      gate_fraction_(std::min(room - up_fraction_, Parabolas::kFraction)),
      silu_(exact_silu, kFormat, input_bits, gate_fraction_) {}

mpc::Shares SwiGlu::operator()(mpc::Party& party, convert::ShareConverter& converter,
                               const mpc::Shares& x) const {
  mpc::Shares gates{x.ring, x.fraction, mpc::Words(x.size() / 2)};
  mpc::Shares ups = gates;
  parallel_for(gates.size() / inner_, [&](size_t row) {
    std::copy_n(&x.values[2 * row * inner_], inner_, &gates.values[row * inner_]);
    std::copy_n(&x.values[(2 * row + 1) * inner_], inner_, &ups.values[row * inner_]);
  });
  gates = silu_(party, gates, converter.ring());
  ups = truncate(party, std::move(ups), up_fraction_, converter.ring());
  return convert::multiply(party, converter, gates, ups);
}

void SwiGlu::operator()(std::span<i64> row, Dither& dither) const {
  const std::span gates = row.first(inner_);
  const std::span ups = row.last(inner_);
  silu_(gates, dither);
  dither.truncate(ups, input_bits_ + Activation::kFraction + 2,
                  Activation::kFraction - up_fraction_);
  std::ranges::transform(gates, ups, gates.begin(), std::multiplies());
}

}  // namespace cryptogen::nonlinear
