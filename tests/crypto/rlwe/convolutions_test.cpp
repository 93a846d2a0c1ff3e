#include "crypto/rlwe/convolutions.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "base/bytes.h"
#include "crypto/rlwe/errors.h"
#include "crypto/rlwe/fresh_secret.h"
#include "support/seeded.h"
#include "support/statistics.h"

namespace cryptogen::rlwe {
namespace {

std::vector<i64> uniform_integers(size_t count, int bits, u64 seed) {
  std::vector<u64> words(count);
  test::seeded(seed).fill(words);
  std::vector<i64> values(count);
  for (size_t i = 0; i < count; ++i) values[i] = static_cast<i64>(words[i]) >> (64 - bits);
  return values;
}

// Uniform rows, and columns of which the first is the largest throughout.
class Product {
 public:
  static constexpr int kColumnBits = 16;

  struct Size {
    size_t g, rows, terms, columns;

    double norm_bits() const { return kColumnBits - 1 + std::log2(g * terms) / 2; }
  };

  Product(const Size& size, int row_bits)
      : size_(size),
        length_(size.g * size.terms),
        left_(uniform_integers(size.rows * length_, row_bits, 1)),
        right_(uniform_integers(size.columns * length_, kColumnBits, 2)) {
    std::fill_n(right_.begin(), length_, -(1 << (kColumnBits - 1)));
  }

  std::vector<u64> by(const RealKernel& kernel) const {
    const auto fill_from = [this](const std::vector<i64>& all) {
      return [this, &all](size_t index, std::span<double> coefficients) {
        std::copy_n(&all[index * length_], length_, coefficients.begin());
      };
    };
    std::vector<u64> found(size_.rows * size_.columns * size_.g);
    Convolutions(kernel, size_.g, size_.rows, size_.terms, fill_from(left_))
        .multiply(size_.columns, fill_from(right_),
                  [&](size_t row, size_t column, std::span<const u64> entry) {
                    std::ranges::copy(entry, &found[(row * size_.columns + column) * size_.g]);
                  });
    return found;
  }

  u64 schoolbook(size_t at) const {
    const auto [g, rows, terms, columns] = size_;
    const size_t o = at % g;
    i128 sum = 0;
    for (size_t d = 0; d < g; ++d) {
      const i64* const a = &left_[at / g / columns * length_ + d * terms];
      const i64* const b = &right_[at / g % columns * length_ + (o + g - d) % g * terms];
      for (size_t f = 0; f < terms; ++f) sum += i128{d > o ? -a[f] : a[f]} * b[f];
    }
    return static_cast<u64>(sum) & low_mask(kShareBits);
  }

  double norm_of_column(size_t at) const {
    const i64* const column = &right_[at / size_.g % size_.columns * length_];
    return std::sqrt(std::inner_product(column, column + length_, column, 0.0));
  }

 private:
  Size size_;
  size_t length_;
  std::vector<i64> left_, right_;
};

// The rows are as wide as kExactBits allows.
void expect_schoolbook(const RealKernel& kernel, const Product::Size& size) {
  const Product product(size, static_cast<int>(Convolutions::kExactBits + 1.79 - size.norm_bits()));
  const std::vector<u64> found = product.by(kernel);
  for (size_t at = 0; at < found.size(); ++at) {
    ASSERT_EQ(found[at], product.schoolbook(at))
        << kernel.name << ", degree " << size.g << ", at " << at;
  }
}

TEST(Convolutions, EveryTargetIsExactAtTheEdgeOfItsRange) {
  for (const RealKernel& kernel : real_kernels()) {
    expect_schoolbook(kernel, {2, 1, 1, 1});
    expect_schoolbook(kernel, {4, 103, 33, 5});  // several threads' rows
    expect_schoolbook(kernel, {8, 7, 40, 147});  // several panels
    expect_schoolbook(kernel, {4, 6, 9000, 3});  // many runs of terms
    expect_schoolbook(kernel, {16, 5, 385, 17});
  }
}

TEST(Convolutions, OfWholeSharesKeepToTheirErrorAndAreTheSameOnEveryVectorTarget) {
  const std::vector<RealKernel> kernels = real_kernels();
  for (const Product::Size size :
       {Product::Size{4, 12, 384, 8}, {8, 6, 1216, 4}, {16, 6, 385, 3}, {4, 12, 29000, 2}}) {
    const Product product(size, kShareBits);
    for (const RealKernel& kernel : kernels) {
      const std::vector<u64> found = product.by(kernel);
      std::vector<double> errors;
      for (size_t at = 0; at < found.size(); ++at) {
        constexpr int kSpare = 64 - kShareBits;
        const i64 error =
            static_cast<i64>((found[at] - product.schoolbook(at)) << kSpare) >> kSpare;
        errors.push_back(static_cast<double>(error) / product.norm_of_column(at));
        ASSERT_LT(std::abs(errors.back()), chunk_error().bound) << kernel.name;
      }
      EXPECT_LT(test::root_mean_square(errors), chunk_error().deviation) << kernel.name;
      if (kernel.name != kernels.back().name) EXPECT_EQ(found, product.by(kernels.front()));
    }
  }
}

TEST(Convolutions, GiveTheSharesThatEachSecretGivesAlone) {
  const Context context;
  Prg prg = test::seeded(3);
  std::vector<FreshSecret> secrets;
  while (secrets.size() < 7) secrets.push_back(FreshSecret::draw(context, {}, prg).first);
  Buffer<Hint> hints(18);
  prg.fill(writable_bytes(std::span(hints)));
  hints[0].fill(RoundedPoly::of(Poly(kDegree, low_mask(kModulusBits) << 16)));
  for (const size_t group : {4, 8, 16}) {
    const size_t outputs = hints.size() * group - 1;
    std::vector<u64> shares(secrets.size() * outputs);
    FreshSecret::share_all(secrets, hints, group, outputs, shares);
    for (size_t at = 0; at < shares.size(); ++at) {
      const size_t o = at % outputs;
      ASSERT_EQ(shares[at], secrets[at / outputs].share(hint_kernels().front(), hints[o / group],
                                                        o % group * kDegree / group))
          << at;
    }
  }
}

}  // namespace
}  // namespace cryptogen::rlwe
