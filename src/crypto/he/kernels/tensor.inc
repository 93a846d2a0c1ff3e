// Sums of products of ciphertexts over an arithmetic. See algorithms.inc.

// Each factor's strip is made into operands once, and then stays in cache for all its terms.
template <class A>
class TensorStrips {
  using Vector = typename A::Vector;
  using Sum = typename A::Sum;
  static constexpr size_t kLanes = A::kLanes;
  static constexpr size_t kStrip = TensorSums::kStrip;
  static constexpr size_t kVectors = kStrip / kLanes;

  // The gap after each factor spreads them over the cache's sets.
  static constexpr size_t kStride = 2 * kStrip + kTile;

  static constexpr size_t kFetchesPerTerm = ceil_div(kLanes, 2);

 public:
  TensorStrips(u64 q, const TensorSums& product)
      : m_(q),
        product_(product),
        operands_(product.factors.size() / 2 * kStride),
        fetches_(plan_fetches(product)) {}

  void run() {
    for (size_t strip = product_.first_strip; strip < product_.end_strip; ++strip) {
      prepare(strip * kStrip);
      Fetcher fetcher{fetches_.data(), std::min(strip + 1, product_.end_strip - 1) * kStrip};
      for (size_t sum = 0; sum < product_.terms.size(); ++sum) {
        fetcher = multiply(sum, strip * kStrip, fetcher);
      }
    }
  }

 private:
  // There are too many streams for the processor's own prefetching, and a burst of requests stalls
  // it. So the next strip's cache lines are dealt out evenly among this one's products.
  struct Fetcher {
    const u64* const* next;  // lines of the first strip
    size_t offset;

    [[gnu::always_inline]] void step() {
      for (size_t i = 0; i < kFetchesPerTerm; ++i) __builtin_prefetch(*next++ + offset, 0, 2);
    }
  };

  static std::vector<const u64*> plan_fetches(const TensorSums& product) {
    std::vector<const u64*> streams(product.factors.begin(), product.factors.end());
    streams.insert(streams.end(), product.sums.begin(), product.sums.end());
    size_t terms = 0;
    for (const auto& sum : product.terms) terms += sum.size();

    constexpr size_t kLines = kStrip / kTile;
    std::vector<const u64*> fetches(terms * kVectors * kFetchesPerTerm);
    for (size_t i = 0; i < fetches.size(); ++i) {
      const size_t line = i * streams.size() * kLines / fetches.size();
      fetches[i] = streams[line / kLines] + line % kLines * kTile;
    }
    return fetches;
  }

  void prepare(size_t first) {
    const A m = m_;
    for (size_t i = 0; i < product_.factors.size(); ++i) {
      const u64* const from = product_.factors[i] + first;
      u64* const to = &operands_[i / 2 * kStride + i % 2 * kLanes];
      for (size_t at = 0; at < kStrip; at += kLanes) {
        A::store(m.operand(A::load(from + at)), to + 2 * at);
      }
    }
  }

  // Each step is taken over the whole strip before the next, to hide the multiplier's latency.
  Fetcher multiply(size_t sum, size_t first, Fetcher fetcher) const {
    const A m = m_;
    const std::span terms = product_.terms[sum];
    Sum products[kVectors][4];
    for (size_t v = 0; v < kVectors; ++v) {
      const u64* const operands = &operands_[2 * v * kLanes];
      Sum sums[4] = {};
      sum_lazily(m, sums, terms.size(), [&](size_t k) {
        fetcher.step();
        const u64* const a = operands + terms[k].left * kStride;
        const u64* const b = operands + terms[k].right * kStride;
#pragma GCC unroll 4
        for (size_t i = 0; i < 4; ++i) {
          m.accumulate(sums[i], A::load(a + i / 2 * kLanes), A::load(b + i % 2 * kLanes));
        }
      });
      // Copied whole, the sums would be kept in memory throughout.
#pragma GCC unroll 4
      for (size_t i = 0; i < 4; ++i) products[v][i] = {sums[i].high, sums[i].low};
    }

    Vector totals[3][kVectors];
    for (size_t v = 0; v < kVectors; ++v) {
      totals[0][v] = m.total(products[v][0]);
      totals[1][v] = m.add(m.total(products[v][1]), m.total(products[v][2]));
      totals[2][v] = m.total(products[v][3]);
    }
    const auto scale = spread<A>(product_.scale);
    for (size_t i = 0; i < 3; ++i) {
      u64* const to = product_.sums[3 * sum + i] + first;
      for (size_t v = 0; v < kVectors; ++v) {
        A::store(m.residue(m.multiply(totals[i][v], scale)), to + v * kLanes);
      }
    }
    return fetcher;
  }

  A m_;
  TensorSums product_;
  Buffer<u64> operands_;  // [factor][vector][polynomial][kLanes]
  std::vector<const u64*> fetches_;
};
