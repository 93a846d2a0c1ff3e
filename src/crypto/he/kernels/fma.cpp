// Exact modular arithmetic in double precision, compiled by Highway once for each instruction set.

#include "base/dispatch.h"
#include "crypto/he/kernels/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "crypto/he/kernels/fma.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace cryptogen::he::HWY_NAMESPACE {

#if HWY_NATIVE_FMA && HWY_HAVE_FLOAT64
namespace hn = hwy::HWY_NAMESPACE;

// Working values are signed integers held in doubles, under 4q < 2^52 in magnitude (4.3q on AVX2,
// whose rounding has room up to 2^53). A fused multiply-add recovers what a rounded product lost,
// so no bit is ever dropped.
template <size_t kMaxLanes>
class Fma {
  using Tag = hn::CappedTag<double, kMaxLanes>;
  using WordTag = hn::RebindToUnsigned<Tag>;

 public:
  using Vector = hn::Vec<Tag>;
  struct Multiplier {
    Vector value, quotient;
  };
  struct Sum {
    Vector high, low;
  };
  static constexpr size_t kLanes = hn::MaxLanes(Tag());
  static constexpr size_t kLazyTerms = 8;

  explicit Fma(u64 q)
      : q_(all(static_cast<double>(q))), inverse_(all(1 / static_cast<double>(q))) {}

  static Factor factor(u64 q, u64 value) {
    const auto centred = static_cast<double>(static_cast<i64>(value > q / 2 ? value - q : value));
    return {std::bit_cast<u64>(centred), std::bit_cast<u64>(centred / static_cast<double>(q))};
  }

  static Vector broadcast(u64 word) { return hn::BitCast(Tag(), hn::Set(WordTag(), word)); }
  static Vector load(const u64* from) { return hn::BitCast(Tag(), hn::LoadU(WordTag(), from)); }
  static void store(Vector x, u64* to) { hn::StoreU(words(x), WordTag(), to); }

  static void load4(const u64* from, Vector (&x)[4]) {
    hn::Vec<WordTag> w[4];
    hn::LoadInterleaved4(WordTag(), from, w[0], w[1], w[2], w[3]);
    for (size_t i = 0; i < 4; ++i) x[i] = hn::BitCast(Tag(), w[i]);
  }

  static void store4(Vector (&x)[4], u64* to) {
    hn::StoreInterleaved4(words(x[0]), words(x[1]), words(x[2]), words(x[3]), WordTag(), to);
  }

  // Between 2^52 and 2^53 a double's mantissa is the integer itself.
  Vector enter(Vector x) const { return hn::Or(x, all(0x1p52)) - all(0x1p52); }

  Vector enter_from(const Fma& other, Vector x) const { return other.operand(x); }

  Vector leave(Vector x) const { return residue(tame(x)); }

  /// For |x| < q.
  Vector residue(Vector x) const {
    const Vector lifted = x + hn::IfThenElse(x < hn::Zero(Tag()), q_ + all(0x1p52), all(0x1p52));
    return hn::Xor(lifted, all(0x1p52));
  }

  /// At most q / 2 in magnitude.
  Vector operand(Vector x) const {
    const Vector value = enter(x);
    return value - hn::IfThenElseZero(value > q_ * all(0.5), q_);
  }

  /// About q / 2 at most for a working value, and 7q / 8 for anything under 2^101.
  Vector tame(Vector x) const { return hn::NegMulAdd(rounded_product(x, inverse_), q_, x); }

  Vector settle(Vector x) const { return tame(x); }

  Vector add(Vector x, Vector y) const { return x + y; }
  Vector subtract(Vector x, Vector y) const { return x - y; }

  /// At most q / 2 + |x| / 16: the quotient is off by 1 / 2 from rounding to an integer, and by
  /// up to 2^-55 |x| from each of its factor's rounding and its own. On AVX2 its own is up to twice
  /// that, which makes 3 |x| / 32.
  Vector multiply(Vector x, const Multiplier& w) const {
    const Vector high = x * w.value;
    const Vector low = hn::MulSub(x, w.value, high);
    return hn::NegMulAdd(rounded_product(x, w.quotient), q_, high) + low;
  }

  void forward(Vector& x, Vector& y, const Multiplier& w) const {
    const Vector product = multiply(y, w);
    y = x - product;
    x = x + product;
  }

  void inverse(Vector& x, Vector& y, const Multiplier& w) const {
    const Vector difference = x - y;
    x = x + y;
    y = multiply(difference, w);
  }

  Sum zero() const { return {all(kAnchor), hn::Zero(Tag())}; }

  // The anchor pins `high` to multiples of 2^50, and `low` collects what each step rounded away
  // (after Emmart, Zheng and Weems, 2018). Eight products under 2^98 stay within its exponent.
  void accumulate(Sum& sum, Vector a, Vector b) const {
    const Vector high = hn::MulAdd(a, b, sum.high);
    sum.low = sum.low + hn::MulAdd(a, b, sum.high - high);
    sum.high = high;
  }

  /// Leaves at most 11q / 8 in `low`, so that kLazyTerms more terms keep it under 2^53.
  void carry(Sum& sum) const {
    sum = {all(kAnchor), tame(sum.high - all(kAnchor)) + tame(sum.low)};
  }

  Vector total(const Sum& sum) const { return tame(tame(sum.high - all(kAnchor)) + sum.low); }

 private:
  static constexpr double kAnchor = 0x1.8p102;

  static Vector all(double value) { return hn::Set(Tag(), value); }
  static hn::Vec<WordTag> words(Vector x) { return hn::BitCast(WordTag(), x); }

  /// An integer within 5 / 8 of a * b, which must be under 2^51 in magnitude.
  static Vector rounded_product(Vector a, Vector b) {
    // Rounding by an instruction measures faster on AMD, and costs Intel's AVX-512 an extra one.
    if constexpr (HWY_TARGET == HWY_AVX2) return hn::Round(a * b);
    return hn::MulAdd(a, b, all(0x1.8p52)) - all(0x1.8p52);
  }

  Vector q_;
  Vector inverse_;
};

#include "crypto/he/kernels/algorithms.inc"

const Kernels* instance(std::string_view name) {
  static const KernelsOver<Fma> kKernels(name);
  return &kKernels;
}
#endif

}  // namespace cryptogen::he::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cryptogen::he {

std::vector<const Kernels*> fma_kernels() {
  std::vector<const Kernels*> found;
  for ([[maybe_unused]] const VectorTarget target : vector_targets()) {
#if HWY_TARGETS & HWY_AVX3
    if (target == VectorTarget::kAvx512) found.push_back(N_AVX3::instance("AVX-512 FMA"));
#endif
#if HWY_TARGETS & HWY_AVX2
    if (target == VectorTarget::kAvx2) found.push_back(N_AVX2::instance("AVX2 FMA"));
#endif
#if (HWY_TARGETS & HWY_NEON) && HWY_ARCH_ARM_A64
    if (target == VectorTarget::kNeon) found.push_back(N_NEON::instance("NEON FMA"));
#endif
  }
  return found;
}

}  // namespace cryptogen::he
#endif
