// The kernels' loops, written once over an arithmetic.
//
// A function's instruction set is fixed where it is defined, so each target includes this file
// inside its own namespace, after kernels.h. `Arithmetic<MaxLanes>` is built from a modulus and
// has:
//
//   Vector, kLanes, load, store, load4, store4, broadcast
//                             raw words, moved as they are
//   enter, leave              between residues and the arithmetic's lazy working range
//   enter_from                `enter` for residues of another modulus; see Carried
//   residue                   `leave` for what `total` or `multiply` gave, which is cheaper
//   add, subtract, multiply   within that range; a multiplier is a Factor's two vectors
//   forward, inverse          the butterflies
//   tame                      pulls in a value that butterflies' additions have pushed out
//   operand, settle           an operand from a residue, and from a working value
//   Sum, zero, accumulate, carry, total
//                             sums of operands' products, with a carry every kLazyTerms

// Starts `sums` and calls add_term(k) for each term, with the carries that they need. Unrolled over
// the terms, it would run out of registers.
template <class A, size_t kCount, class AddTerm>
[[gnu::always_inline]] inline void sum_lazily(const A& m, typename A::Sum (&sums)[kCount],
                                              size_t terms, AddTerm add_term) {
#pragma GCC unroll 16
  for (auto& sum : sums) sum = m.zero();
  for (size_t k = 0;;) {
    for (const size_t end = std::min(k + A::kLazyTerms, terms); k < end; ++k) add_term(k);
    if (k == terms) return;
#pragma GCC unroll 16
    for (auto& sum : sums) m.carry(sum);
  }
}

#include "crypto/he/kernels/transform.inc"

#include "crypto/he/kernels/tensor.inc"

template <template <size_t> class Arithmetic>
class KernelsOver final : public Kernels {
  using Wide = Arithmetic<kTile>;
  using Vector = typename Wide::Vector;
  static constexpr size_t kLanes = Wide::kLanes;

 public:
  explicit KernelsOver(std::string_view name) : name_(name) {}

  std::string_view name() const override { return name_; }

  Factor factor(u64 q, u64 value) const override { return Wide::factor(q, value); }

  void forward(u64 q, const Twiddles& twiddles, Carried in, std::span<u64> out) const override {
    Transform<Arithmetic>(q, twiddles, out, {})
        .forward(in, [to = out.data()](const Wide& m, Vector x, size_t at) {
          Wide::store(m.leave(x), to + at);
        });
  }

  void forward(u64 q, const Twiddles& twiddles, Carried in, std::span<u64> scratch, Operands out,
               Upcoming upcoming) const override {
    Transform<Arithmetic>(q, twiddles, scratch, upcoming)
        .forward(in, [out](const Wide& m, Vector x, size_t at) {
          Wide::store(m.settle(x), place(out, at));
        });
  }

  void forward(u64 q, const Twiddles& twiddles, Carried in, std::span<u64> scratch, Difference out,
               Upcoming upcoming) const override {
    Transform<Arithmetic>(q, twiddles, scratch, upcoming)
        .forward(in, [out](const Wide& m, Vector x, size_t at) {
          const Vector difference = m.subtract(m.enter(Wide::load(out.limb + at)), x);
          store_sum(m, m.multiply(difference, spread<Wide>(out.factor)), out.addend, at, out.limb);
        });
  }

  void inverse(u64 q, const Twiddles& twiddles, Factor scale, const u64* in, std::span<u64> out,
               Upcoming upcoming) const override {
    Transform<Arithmetic>(q, twiddles, out, upcoming).inverse(in, scale);
  }

  // The compiler vectorises the next three for the target.
  void add(u64 q, const u64* a, const u64* b, std::span<u64> out) const override {
    for (size_t i = 0; i < out.size(); ++i) out[i] = lift_if_negative(a[i] + b[i] - q, q);
  }

  void subtract(u64 q, const u64* a, const u64* b, std::span<u64> out) const override {
    for (size_t i = 0; i < out.size(); ++i) out[i] = lift_if_negative(a[i] - b[i], q);
  }

  void recentre(u64 from, u64 to, const u64* in, std::span<u64> out) const override {
    for (size_t i = 0; i < out.size(); ++i) {
      out[i] = in[i] + ((to - from) & sign_mask(from / 2 - in[i]));
    }
  }

  void scale(u64 q, const u64* a, Factor factor, const u64* addend,
             std::span<u64> out) const override {
    const Wide m(q);
    const auto w = spread<Wide>(factor);
    for (size_t i = 0; i < out.size(); i += kLanes) {
      store_sum(m, m.multiply(m.enter(Wide::load(a + i)), w), addend, i, out.data());
    }
  }

  void dot(u64 q, std::span<const Term> terms, const u64* addend,
           std::span<u64> out) const override {
    // Several vectors advance together, to hide the multiplier's latency.
    constexpr size_t kVectors = kTile / kLanes;
    const Wide m(q);
    for (size_t i = 0; i < out.size(); i += kTile) {
      typename Wide::Sum sums[kVectors] = {};
      sum_lazily(m, sums, terms.size(), [&](size_t k) {
        for (size_t v = 0; v < kVectors; ++v) {
          m.accumulate(sums[v], m.operand(Wide::load(terms[k].left + i + v * kLanes)),
                       m.operand(Wide::load(terms[k].right + i + v * kLanes)));
        }
      });
      for (size_t v = 0; v < kVectors; ++v) {
        store_sum(m, m.total(sums[v]), addend, i + v * kLanes, out.data());
      }
    }
  }

  void butterflies(u64 q, const u64* w, Factor factor, std::span<u64> x,
                   std::span<u64> y) const override {
    const Wide m(q);
    const auto scale = spread<Wide>(factor);
#pragma GCC unroll 2
    for (size_t i = 0, end = x.size(); i < end; i += kLanes) {
      const Vector left = m.enter(Wide::load(&x[i]));
      const Vector right = times(m, m.operand(Wide::load(&y[i])), w + i);
      Wide::store(m.residue(m.multiply(m.add(left, right), scale)), &x[i]);
      Wide::store(m.residue(m.multiply(m.subtract(left, right), scale)), &y[i]);
    }
  }

  void inverse_butterflies(u64 q, const u64* w, std::span<u64> x, std::span<u64> y) const override {
    const Wide m(q);
#pragma GCC unroll 2
    for (size_t i = 0, end = x.size(); i < end; i += kLanes) {
      const Vector left = m.enter(Wide::load(&x[i]));
      const Vector right = m.enter(Wide::load(&y[i]));
      Wide::store(m.leave(m.add(left, right)), &x[i]);
      Wide::store(m.residue(times(m, m.settle(m.subtract(left, right)), w + i)), &y[i]);
    }
  }

  void prepare(u64 q, std::span<const u64> in, Operands out) const override {
    const Wide m(q);
    for (size_t i = 0; i < in.size(); i += kLanes) {
      __builtin_prefetch(place(out, i) + 16 * out.stride, 1);
      Wide::store(m.operand(Wide::load(&in[i])), place(out, i));
    }
  }

  void multiply(u64 q, const MatrixProduct& product) const override {
    // The shape of a key switch is so small that loops over it would be most of its cost.
    constexpr std::integral_constant<size_t, 1> kKeySums;
    constexpr std::integral_constant<size_t, 3> kKeyTerms;
    const size_t count = product.sums.size() / 2;
    if (product.run != 1) {
      multiply_matrix<false>(q, product, count, product.terms);
    } else if (count == kKeySums && product.terms == kKeyTerms) {
      multiply_matrix<true>(q, product, kKeySums, kKeyTerms);
    } else {
      multiply_matrix<true>(q, product, count, product.terms);
    }
  }

  void tensor(u64 q, const TensorSums& product) const override {
    TensorStrips<Wide>(q, product).run();
  }

 private:
  static u64* place(Operands out, size_t at) {
    return out.first + at / kTile * out.stride + at % kTile;
  }

  static u64 sign_mask(u64 x) { return static_cast<u64>(static_cast<i64>(x) >> 63); }
  static u64 lift_if_negative(u64 x, u64 q) { return x + (q & sign_mask(x)); }

  [[gnu::always_inline]] static void store_sum(const Wide& m, Vector product, const u64* addend,
                                               size_t at, u64* out) {
    Wide::store(addend == nullptr ? m.residue(product)
                                  : m.leave(m.add(product, m.enter(Wide::load(addend + at)))),
                out + at);
  }

  [[gnu::always_inline]] static Vector times(const Wide& m, Vector operand, const u64* residues) {
    typename Wide::Sum product = m.zero();
    m.accumulate(product, operand, m.operand(Wide::load(residues)));
    return m.total(product);
  }

  // Both polynomials and all lanes of a tile advance together. Everything streams from memory, and
  // the processor's own prefetching falls well short of its bandwidth.
  template <bool kDense, class Count, class Terms>
  static void multiply_matrix(u64 q, const MatrixProduct product, Count count, Terms terms) {
    constexpr size_t kVectors = kTile / kLanes;
    constexpr size_t kWeightWords = kDense ? kTile : 1;
    // A key's product finds its operands in cache; see Upcoming.
    constexpr size_t kWordsAhead = kDense && std::is_same_v<Count, size_t> ? 512 : 256;
    const Wide m(q);
    const size_t tile_words = terms * 2 * kTile;
    const size_t tiles_ahead = ceil_div(2 * kWordsAhead, tile_words);
    // While a tile is in use, each of its sums fetches an equal part of a later one.
    const size_t ahead_per_term = ceil_div(2 * kTile, count);
    for (size_t tile = product.first_tile; tile < product.end_tile; ++tile) {
      const u64* const inputs = product.inputs + tile * tile_words;
      const size_t block = kDense ? tile : tile * kTile / product.run;
      for (size_t index = 0; index < count; ++index) {
        const u64* const weights = product.weights + (block * count + index) * terms * kWeightWords;
        const u64* const ahead = inputs + tiles_ahead * tile_words + index * terms * ahead_per_term;
        if constexpr (kDense) {
          for (size_t at = 0; at < terms * ahead_per_term; at += kTile) {
            __builtin_prefetch(ahead + at);
          }
        }
        u64* const out[2] = {product.sums[2 * index] + tile * kTile,
                             product.sums[2 * index + 1] + tile * kTile};
        for (u64* const half : out) __builtin_prefetch(half + tiles_ahead * kTile, 1);
        typename Wide::Sum sums[2 * kVectors] = {};
        sum_lazily(m, sums, terms, [&](size_t k) {
          __builtin_prefetch(kDense ? weights + k * kTile + kWordsAhead
                                    : ahead + k * ahead_per_term);
          for (size_t v = 0; v < kVectors; ++v) {
            const Vector w =
                kDense ? Wide::load(weights + k * kTile + v * kLanes) : Wide::broadcast(weights[k]);
            const u64* const x = inputs + 2 * k * kTile + v * kLanes;
            m.accumulate(sums[v], w, Wide::load(x));
            m.accumulate(sums[kVectors + v], w, Wide::load(x + kTile));
          }
        });
        for (size_t v = 0; v < 2 * kVectors; ++v) {
          Wide::store(m.residue(m.total(sums[v])), out[v / kVectors] + v % kVectors * kLanes);
        }
      }
    }
  }

  std::string_view name_;
};
