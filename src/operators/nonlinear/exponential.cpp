#include "operators/nonlinear/exponential.h"

#include <cmath>

#include "crypto/convert/products.h"
#include "crypto/mpc/compare.h"
#include "crypto/mpc/product.h"
#include "crypto/mpc/truncate.h"

namespace cryptogen::nonlinear {
namespace {

using convert::kExponentBits;
using convert::kPowersModulus;

constexpr int kFactorFraction = 8;
constexpr int kProductFraction = 2 * kFactorFraction + Exponential::kMostHalvings;
constexpr int kProductBits = 38;
static_assert(u64{4} << kProductFraction < kPowersModulus && kPowersModulus >> kProductBits == 0);

// Results lie between 0 and 4 times 2^38 / p', which is 5.8. Their ring holds 16, and they lie
// within a quarter of that from 3, as widening needs.
constexpr int kTermBits = kProductBits - kProductFraction + Exponential::kFraction;
constexpr i64 kTermMiddle = i64{3} << Exponential::kFraction;

}  // namespace

Exponential::Exponential() {
  Tables tables;
  for (int part = 0; part < 1 << kPartFraction; ++part) {
    const double power = std::exp2(std::ldexp(part, -kPartFraction) + kFactorFraction);
    tables.of_part.push_back(static_cast<u64>(std::llround(power)));
  }
  for (u64 power = 1; tables.of_exponent.size() >> kExponentBits == 0;
       power = 2 * power % kPowersModulus) {
    tables.of_exponent.push_back(power);
  }
  tables_ = std::make_shared<const Tables>(std::move(tables));
}

mpc::Shares Exponential::operator()(mpc::Party& party, convert::ShareConverter& converter,
                                    mpc::Words parts, mpc::Shares d, int bits, mpc::Ring to) const {
  party.add_constant(d, -kMostHalvings);
  for_each_index(parts.size(), [&](size_t i) {
    const u64 power = tables_->of_exponent[-d.values[i] & low_mask(kExponentBits)];
    parts[i] = tables_->of_part[parts[i]] * power % kPowersModulus;
  });
  constexpr auto kPlain = convert::Plain::kPowers;
  mpc::Shares terms =
      truncate(party,
               {converter.ring(kPlain), kProductFraction,
                convert::InnerProducts(party, converter, parts, 1, kPlain).finish()},
               kFraction, mpc::Ring::power_of_two(kTermBits));

  party.add_constant(d, -1);
  terms = select(party, is_negative(party, narrow(std::move(d), bits + 1)), std::move(terms));
  return truncate_around(party, std::move(terms), kTermMiddle, kFraction, to);
}

void Exponential::operator()(std::span<const i64> a, std::span<const i64> b, std::span<i64> d,
                             Dither& dither) const {
  // 2^38 / p', with as many fraction bits as the products leave room for.
  constexpr int kRatioFraction = 24;
  constexpr u64 kRatio = (u64{1} << (kProductBits + kRatioFraction)) / kPowersModulus;
  const std::vector<u64>& of_part = tables_->of_part;
  for (size_t i = 0; i < d.size(); ++i) {
    const u64 product = of_part[static_cast<size_t>(a[i])] * of_part[static_cast<size_t>(b[i])];
    d[i] = d[i] > kMostHalvings ? 0 : static_cast<i64>(product * kRatio << (kMostHalvings - d[i]));
  }
  dither.truncate(d, 64, kProductFraction + kRatioFraction - kFraction);
}

}  // namespace cryptogen::nonlinear
