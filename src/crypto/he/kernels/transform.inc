// The number-theoretic transform over an arithmetic. See algorithms.inc.

template <class A>
[[gnu::always_inline]] inline typename A::Multiplier spread(Factor factor) {
  return {A::broadcast(factor.value), A::broadcast(factor.quotient)};
}

// Up to three stages share a pass over the data. Butterflies 2 and 1 apart need a transposition,
// and those 4 apart may need narrower vectors, so these have passes of their own. After the
// outermost pass the data falls into parts, and each part is finished while it is in cache.
template <template <size_t> class Arithmetic>
class Transform {
  using Wide = Arithmetic<kTile>;
  using Vector = typename Wide::Vector;
  static constexpr size_t kLanes = Wide::kLanes;

 public:
  Transform(u64 q, const Twiddles& twiddles, std::span<u64> data, Upcoming upcoming)
      : wide_(q),
        narrow_(q),
        values_(twiddles.values.data()),
        quotients_(twiddles.quotients.data()),
        data_(data.data()),
        size_(data.size()),
        outer_stages_(leftover_stages(size_ / kNarrowestGap)),
        part_(size_ <= kFitsInCache ? size_ : size_ >> outer_stages_),
        fetcher_{upcoming.data(), upcoming.data() + upcoming.size() / kFetched * kFetched} {}

  /// Calls finish(arithmetic, working value, position) with each vector of the result.
  template <class Finish>
  void forward(Carried in, Finish finish) const {
    outer_pass<kForward>(
        outer_stages_, 0, size_,
        [from = Wide(in.modulus), in](const Wide& m, size_t at) {
          return m.enter_from(from, Wide::load(in.residues + at));
        },
        [to = data_](const Wide& /*m*/, Vector x, size_t at) { Wide::store(x, to + at); });
    for (size_t first = 0; first < size_; first += part_) {
      for (size_t span = size_ >> outer_stages_; span > kNarrowestGap; span /= 8) {
        inner_pass<kForward, 3>(wide_, span, first, first + part_);
      }
      if constexpr (kLanes == 8) inner_pass<kForward, 1>(narrow_, 8, first, first + part_);
      last_forward_pass(first, finish);
    }
  }

  void inverse(const u64* in, Factor scale) const {
    for (size_t first = 0; first < size_; first += part_) {
      first_inverse_pass(in, first);
      if constexpr (kLanes == 8) inner_pass<kInverse, 1>(narrow_, 8, first, first + part_);
      for (size_t span = 8 * kNarrowestGap; span <= size_ >> outer_stages_; span *= 8) {
        inner_pass<kInverse, 3>(wide_, span, first, first + part_);
      }
    }
    last_inverse_pass(outer_stages_, scale);
  }

 private:
  enum Direction : u8 { kForward, kInverse };

  static constexpr size_t kNarrowestGap = kLanes == 8 ? 8 : 4;
  static constexpr size_t kFitsInCache = 2048;

  // How many of the stages for `points` points the outermost pass takes, if the others take three.
  static int leftover_stages(size_t points) { return (ceil_log2(points) - 1) % 3 + 1; }

  // Each turn of a pass's loop fetches this many words: a cache line for every four lanes.
  static constexpr size_t kFetched = kTile * ceil_div(kLanes, 4);

  // Loops work on a copy, which the compiler can keep in registers.
  struct Fetcher {
    const u64* next;
    const u64* end;

    [[gnu::always_inline]] void step() {
      if (next == end) return;
      for (size_t at = 0; at < kFetched; at += kTile) __builtin_prefetch(next + at, 0, 2);
      next += kFetched;
    }
  };

  // log2(kSize) stages, of which stage s has its twiddles from w[2^s] on.
  //
  // A product is small whatever went in, so only sums need taming. Going forward, x[0] alone is
  // never multiplied. Going back, sums double, and two doublings are as many as there is room for.
  template <Direction kDirection, class A, size_t kSize>
  [[gnu::always_inline]] static void butterflies(const A& m, typename A::Vector (&x)[kSize],
                                                 const typename A::Multiplier (&w)[kSize]) {
    constexpr int kStages = ceil_log2(kSize);
    if constexpr (kDirection == kForward) x[0] = m.tame(x[0]);
#pragma GCC unroll 3
    for (int stage = 0; stage < kStages; ++stage) {
      const size_t gap = kDirection == kForward ? kSize >> (stage + 1) : size_t{1} << stage;
#pragma GCC unroll 4
      for (size_t pair = 0; pair < kSize / 2; ++pair) {
        const size_t i = pair + pair / gap * gap;
        const auto& twiddle = w[(kSize / 2 + pair) / gap];
        if constexpr (kDirection == kForward) {
          m.forward(x[i], x[i + gap], twiddle);
        } else {
          m.inverse(x[i], x[i + gap], twiddle);
          if (kSize == 8 && gap == 2 && i % 4 == 0) x[i] = m.tame(x[i]);
        }
      }
    }
  }

  // The stages that cut each `span` of positions, from `first` to `end`, into 2^kStages.
  template <Direction kDirection, int kStages, class A, class Read, class Write>
  [[gnu::always_inline]] void pass(const A m, size_t span, size_t first, size_t end, Read read,
                                   Write write) const {
    constexpr size_t kSize = size_t{1} << kStages;
    const u64* const values = values_;
    const u64* const quotients = quotients_;
    const size_t gap = span / kSize;
    Fetcher fetcher = fetcher_;
    for (size_t group = (size_ + first) / span; first < end; first += span, ++group) {
      typename A::Multiplier w[kSize];
#pragma GCC unroll 8
      for (size_t i = 1; i < kSize; ++i) {
        const size_t entry = (group - 1) * std::bit_floor(i) + i;
        w[i] = spread<A>({values[entry], quotients[entry]});
      }
      for (size_t at = first; at < first + gap; at += A::kLanes) {
        fetcher.step();
        typename A::Vector x[kSize];
#pragma GCC unroll 8
        for (size_t i = 0; i < kSize; ++i) x[i] = read(m, at + i * gap);
        butterflies<kDirection>(m, x, w);
#pragma GCC unroll 8
        for (size_t i = 0; i < kSize; ++i) write(x[i], at + i * gap, i < kSize / 2);
      }
    }
    fetcher_ = fetcher;
  }

  template <Direction kDirection, class Read, class Write>
  void outer_pass(int stages, size_t first, size_t span, Read read, Write write) const {
    const Wide m = wide_;
    const auto each = [m, write](Vector x, size_t at, bool /*is_sum*/) { write(m, x, at); };
    if (stages == 1) pass<kDirection, 1>(m, span, first, first + span, read, each);
    if (stages == 2) pass<kDirection, 2>(m, span, first, first + span, read, each);
    if (stages == 3) pass<kDirection, 3>(m, span, first, first + span, read, each);
  }

  void last_inverse_pass(int stages, Factor scale) const {
    outer_pass<kInverse>(
        stages, 0, size_,
        [from = data_](const Wide& /*m*/, size_t at) { return Wide::load(from + at); },
        [to = data_, w = spread<Wide>(scale)](const Wide& m, Vector x, size_t at) {
          Wide::store(m.residue(m.multiply(x, w)), to + at);
        });
  }

  template <Direction kDirection, int kStages, class A>
  void inner_pass(const A m, size_t span, size_t first, size_t end) const {
    pass<kDirection, kStages>(
        m, span, first, end,
        [from = data_](const A& /*m*/, size_t at) { return A::load(from + at); },
        [to = data_, m](typename A::Vector x, size_t at, bool is_sum) {
          A::store(kDirection == kInverse && is_sum ? m.tame(x) : x, to + at);
        });
  }

  // In the two stages between neighbours, each lane takes four of them, with twiddles of its own.
  // Two sets of lanes advance together, to hide the multiplier's latency.
  static constexpr size_t kSets = kLanes == 8 ? 1 : 2;
  using Neighbours = Vector[kSets][4];

  template <Direction kDirection, class Body>
  [[gnu::always_inline]] void for_neighbours(const u64* in, size_t first, Body store) const {
    const Wide m = wide_;
    const u64* const values = values_;
    const u64* const quotients = quotients_;
    const size_t groups = size_ / 4;
    Fetcher fetcher = fetcher_;
    for (size_t at = first, end = first + part_; at < end; at += 4 * kLanes * kSets) {
      fetcher.step();
      Neighbours x;
#pragma GCC unroll 2
      for (size_t set = 0; set < kSets; ++set) {
        Wide::load4(in + at + 4 * kLanes * set, x[set]);
        typename Wide::Multiplier w[4];
#pragma GCC unroll 4
        for (size_t i = 1; i < 4; ++i) {
          const size_t entry = i * groups + at / 4 + kLanes * set;
          w[i] = {Wide::load(values + entry), Wide::load(quotients + entry)};
        }
        if constexpr (kDirection == kInverse) {
          for (Vector& v : x[set]) v = m.enter(v);
        }
        butterflies<kDirection>(m, x[set], w);
      }
#pragma GCC unroll 2
      for (size_t set = 0; set < kSets; ++set) store(m, x[set], at + 4 * kLanes * set);
    }
    fetcher_ = fetcher;
  }

  template <class Finish>
  void last_forward_pass(size_t first, Finish finish) const {
    for_neighbours<kForward>(
        data_, first,
        [to = data_](const Wide& /*m*/, Vector(&x)[4], size_t at) { Wide::store4(x, to + at); });
    const Wide m = wide_;
    const u64* const from = data_;
#pragma GCC unroll 2
    for (size_t at = first, end = first + part_; at < end; at += kLanes) {
      finish(m, Wide::load(from + at), at);
    }
  }

  void first_inverse_pass(const u64* in, size_t first) const {
    for_neighbours<kInverse>(in, first, [to = data_](const Wide& m, Vector(&x)[4], size_t at) {
      x[0] = m.tame(x[0]);
      x[1] = m.tame(x[1]);
      Wide::store4(x, to + at);
    });
  }

  Wide wide_;
  Arithmetic<4> narrow_;
  const u64* values_;
  const u64* quotients_;
  u64* data_;
  size_t size_;
  int outer_stages_;
  size_t part_;
  mutable Fetcher fetcher_;
};
