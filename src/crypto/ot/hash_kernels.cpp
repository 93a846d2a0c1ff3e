// AES-128 with a new key every few blocks, compiled by Highway once for each instruction set.
// OpenSSL takes many times longer to set a key than to encrypt a block.

#include "crypto/ot/hash_kernels.h"

#include <algorithm>
#include <array>

#include "base/cpu.h"
#include "base/secret.h"
#include "crypto/ot/aes.h"

// The kernel needs AES instructions, and vectors whose size the compiler knows.
#define HWY_DISABLED_TARGETS \
  (HWY_SSSE3 | HWY_AVX3_DL | HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV)
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "crypto/ot/hash_kernels.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

// Highway 1.0 uses VAES only in a target that needs much else. The compiler emits it only where it
// is written, so the narrow kernel still runs without it.
#if HWY_TARGET & (HWY_AVX2 | HWY_AVX3)
HWY_PUSH_ATTRIBUTES(HWY_TARGET_STR ",vaes")
#else
HWY_BEFORE_NAMESPACE();
#endif
namespace cryptogen::ot::HWY_NAMESPACE {

#if HWY_TARGET & (HWY_SSE4 | HWY_AVX2 | HWY_AVX3 | HWY_NEON)
namespace hn = hwy::HWY_NAMESPACE;

// Works on vectors of `kWidth` blocks.
template <size_t kWidth>
class Kernel {
 public:
  static void each(std::span<const Block> keys, Block* first, Block* second) {
    if (second == nullptr) {
      hash_all<1>(keys, {first});
    } else {
      hash_all<2>(keys, {first, second});
    }
  }

  static void groups(std::span<const Block> keys, const HashGroups& groups) {
    Schedules schedules;
    for (size_t first = 0; first < keys.size(); first += kStep) {
      const size_t count = std::min(kStep, keys.size() - first);
      std::fill(std::copy_n(&keys[first], count, schedules[0].begin()), schedules[0].end(),
                Block{});
      expand(schedules);
      for (size_t key = 0; key < count; ++key) {
        const HashGroups group = groups.from(first + key);
        if (group.offset_out == nullptr) {
          hash_group<1>(schedules, key, group);
        } else {
          hash_group<2>(schedules, key, group);
        }
      }
    }
  }

 private:
  using Tag = hn::FixedTag<u8, kWidth * sizeof(Block)>;
  using Vector = hn::Vec<Tag>;
  using Quad = std::array<Vector, 4>;

  // Key schedules in flight. A second hides the first one's latency but spills registers, which
  // measures as a gain only with VAES.
  static constexpr size_t kQuads = std::min<size_t>(kWidth, 2);
  static constexpr size_t kStep = kQuads * 4 * kWidth;

  static constexpr std::array<u32, 10> kRoundConstants{1, 2, 4, 8, 16, 32, 64, 128, 0x1b, 0x36};

  using Schedules = std::array<std::array<Block, kStep>, 1 + kRoundConstants.size()>;  // by round

  // Rotates each word by a byte, and undoes in advance the ShiftRows of AESLastRound.
  alignas(16) static constexpr std::array<u8, 16> kRotateWords{1, 14, 11, 4,  5,  2,  15, 8,
                                                               9, 6,  3,  12, 13, 10, 7,  0};

  template <class Lane, class V>
  static HWY_INLINE auto as(V x) {
    return hn::BitCast(hn::Repartition<Lane, Tag>(), x);
  }

  template <class Lane>
  static HWY_INLINE std::array<Vector, 2> interleave(Vector a, Vector b) {
    const hn::Repartition<Lane, Tag> tag;
    return {as<u8>(hn::InterleaveLower(tag, as<Lane>(a), as<Lane>(b))),
            as<u8>(hn::InterleaveUpper(tag, as<Lane>(a), as<Lane>(b)))};
  }

  // Swaps word i of block j with word j of block i.
  static HWY_INLINE Quad transpose(const Quad& x) {
    const auto top = interleave<u32>(x[0], x[1]);
    const auto bottom = interleave<u32>(x[2], x[3]);
    const auto left = interleave<u64>(top[0], bottom[0]);
    const auto right = interleave<u64>(top[1], bottom[1]);
    return {left[0], left[1], right[0], right[1]};
  }

  template <bool kLast>
  static HWY_INLINE Vector round(Vector state, Vector key) {
#if HWY_TARGET == HWY_AVX2
    if constexpr (kWidth == 2) {
      return {kLast ? _mm256_aesenclast_epi128(state.raw, key.raw)
                    : _mm256_aesenc_epi128(state.raw, key.raw)};
    }
#elif HWY_TARGET == HWY_AVX3
    if constexpr (kWidth == 4) {
      return {kLast ? _mm512_aesenclast_epi128(state.raw, key.raw)
                    : _mm512_aesenc_epi128(state.raw, key.raw)};
    }
#endif
    return kLast ? hn::AESLastRound(state, key) : hn::AESRound(state, key);
  }

  // The next round keys. They are held transposed, so that one S-box pass serves four of them.
  static HWY_INLINE Quad advance(Quad& words, u32 round_constant) {
    const Vector rotated =
        hn::TableLookupBytes(words[3], hn::LoadDup128(Tag(), kRotateWords.data()));
    const Vector constant = as<u8>(hn::Set(hn::Repartition<u32, Tag>(), round_constant));
    words[0] = hn::Xor(words[0], round<true>(rotated, constant));
    for (size_t i = 1; i < 4; ++i) words[i] = hn::Xor(words[i], words[i - 1]);
    return transpose(words);
  }

  static HWY_INLINE Vector load(const Block* from) {
    return hn::LoadU(Tag(), reinterpret_cast<const u8*>(from));
  }

  static HWY_INLINE Vector broadcast(const Block& block) {
    return hn::LoadDup128(Tag(), reinterpret_cast<const u8*>(&block));
  }

  static HWY_INLINE void store(Vector x, Block* to) {
    hn::StoreU(x, Tag(), reinterpret_cast<u8*>(to));
  }

  // The orthomorphism of each block.
  static HWY_INLINE Vector mix(Vector x) {
    return hn::Xor(interleave<u64>(x, x)[1], hn::ShiftLeftBytes<8>(Tag(), x));
  }

  static HWY_INLINE Vector load_mixed(const Block* from) { return mix(load(from)); }

  static void expand(Schedules& schedules) {
    std::array<Quad, kQuads> words;
    for (size_t i = 0; i < 4 * kQuads; ++i) words[i / 4][i % 4] = load(&schedules[0][i * kWidth]);
    for (Quad& quad : words) quad = transpose(quad);
#pragma GCC unroll 10
    for (size_t r = 0; r < kRoundConstants.size(); ++r) {
#pragma GCC unroll 2
      for (size_t quad = 0; quad < kQuads; ++quad) {
        const Quad keys = advance(words[quad], kRoundConstants[r]);
#pragma GCC unroll 4
        for (size_t i = 0; i < 4; ++i) store(keys[i], &schedules[r + 1][(4 * quad + i) * kWidth]);
      }
    }
  }

  // Hashes kVectors vectors of the group from block `at` on and, if kWays is 2, the same XOR its
  // offset. All are read before any is written, since `out` may be `in`.
  template <size_t kWays, size_t kVectors>
  static HWY_INLINE void hash_run(const Schedules& schedules, size_t key, const HashGroups& group,
                                  size_t at) {
    const Vector offset = mix(broadcast(group.offset));
    std::array<Vector, kWays * kVectors> inputs;
    std::array<Vector, kWays * kVectors> states;
#pragma GCC unroll 8
    for (size_t i = 0; i < states.size(); ++i) {
      inputs[i] = i < kVectors ? load_mixed(group.in + at + i * kWidth)
                               : hn::Xor(inputs[i - kVectors], offset);
      states[i] = hn::Xor(inputs[i], broadcast(schedules[0][key]));
    }
#pragma GCC unroll 9
    for (size_t r = 1; r + 1 < schedules.size(); ++r) {
      const Vector round_key = broadcast(schedules[r][key]);
#pragma GCC unroll 8
      for (Vector& state : states) state = round<false>(state, round_key);
    }
    const Vector last_key = broadcast(schedules.back()[key]);
#pragma GCC unroll 8
    for (size_t i = 0; i < states.size(); ++i) {
      store(round<true>(states[i], hn::Xor(last_key, inputs[i])),
            (i < kVectors ? group.out : group.offset_out) + at + i % kVectors * kWidth);
    }
  }

  // Eight vectors in flight hide the rounds' latency.
  template <size_t kWays>
  static HWY_INLINE void hash_group(const Schedules& schedules, size_t key,
                                    const HashGroups& group) {
    constexpr size_t kVectors = 8 / kWays;
    size_t at = 0;
    for (; at + kVectors * kWidth <= group.size; at += kVectors * kWidth) {
      hash_run<kWays, kVectors>(schedules, key, group, at);
    }
    for (; at < group.size; at += HashGroups::kMultiple) {
      hash_run<kWays, HashGroups::kMultiple / kWidth>(schedules, key, group, at);
    }
  }

  template <size_t kWays>
  static void hash_step(const Block* keys, std::array<Block*, kWays> blocks) {
    std::array<Quad, kQuads> words;
    std::array<std::array<Vector, kWays>, 4 * kQuads> states;
#pragma GCC unroll 8
    for (size_t i = 0; i < states.size(); ++i) {
      const Vector key = words[i / 4][i % 4] = load(keys + i * kWidth);
      for (size_t way = 0; way < kWays; ++way) {
        states[i][way] = hn::Xor(load_mixed(blocks[way] + i * kWidth), key);
      }
    }
    for (Quad& quad : words) quad = transpose(quad);

#pragma GCC unroll 10
    for (const u32 constant : kRoundConstants) {
#pragma GCC unroll 2
      for (size_t quad = 0; quad < kQuads; ++quad) {
        const Quad round_keys = advance(words[quad], constant);
#pragma GCC unroll 4
        for (size_t i = 0; i < 4; ++i) {
          for (Vector& state : states[4 * quad + i]) {
            state = constant == kRoundConstants.back() ? round<true>(state, round_keys[i])
                                                       : round<false>(state, round_keys[i]);
          }
        }
      }
    }

#pragma GCC unroll 8
    for (size_t i = 0; i < states.size(); ++i) {
      for (size_t way = 0; way < kWays; ++way) {
        Block* const at = blocks[way] + i * kWidth;
        store(hn::Xor(states[i][way], load_mixed(at)), at);
      }
    }
  }

  template <size_t kWays>
  static void hash_all(std::span<const Block> keys, std::array<Block*, kWays> blocks) {
    for (; keys.size() >= kStep; keys = keys.subspan(kStep)) {
      hash_step(keys.data(), blocks);
      for (Block*& way : blocks) way += kStep;
    }
    if (keys.empty()) return;
    // A garbled gate of one row has two keys, and the next gate waits for it.
    if (kWidth > 1 && keys.size() <= kStep / 4) {
      return Kernel<1>::each(keys, blocks.front(), kWays == 2 ? blocks.back() : nullptr);
    }

    std::array<Block, kStep> padded_keys{};
    std::ranges::copy(keys, padded_keys.begin());
    Secret<std::array<Block, kWays * kStep>> spare;
    std::array<Block*, kWays> padded;
    for (size_t way = 0; way < kWays; ++way) {
      padded[way] = &spare.value[way * kStep];
      std::copy_n(blocks[way], keys.size(), padded[way]);
    }
    hash_step(padded_keys.data(), padded);
    for (size_t way = 0; way < kWays; ++way) std::copy_n(padded[way], keys.size(), blocks[way]);
  }
};
#endif

}  // namespace cryptogen::ot::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cryptogen::ot {
namespace {

// Highway's own fallback has no AES under GCC before 12.3.
struct Portable {
  static Block hash(Aes& aes, const Block& x) {
    const Block mixed = orthomorphism(x);
    Block encrypted;
    aes.encrypt({&mixed, 1}, {&encrypted, 1});
    return encrypted ^ mixed;
  }

  static void each(std::span<const Block> keys, Block* first, Block* second) {
    Aes aes(Block{});
    for (size_t i = 0; i < keys.size(); ++i) {
      aes.set_key(keys[i]);
      first[i] = hash(aes, first[i]);
      if (second != nullptr) second[i] = hash(aes, second[i]);
    }
  }

  static void groups(std::span<const Block> keys, const HashGroups& groups) {
    Aes aes(Block{});
    for (size_t k = 0; k < keys.size(); ++k) {
      aes.set_key(keys[k]);
      const HashGroups group = groups.from(k);
      for (size_t i = 0; i < group.size; ++i) {
        if (group.offset_out != nullptr)
          group.offset_out[i] = hash(aes, group.in[i] ^ group.offset);
        group.out[i] = hash(aes, group.in[i]);
      }
    }
  }
};

template <class Kernel>
HashKernel named(std::string_view name) {
  return {name, Kernel::each, Kernel::groups};
}

}  // namespace

std::vector<HashKernel> hash_kernels() {
  std::vector<HashKernel> found;
#if HWY_ARCH_X86
  [[maybe_unused]] const bool has_vaes = __builtin_cpu_supports("vaes") && !is_switched_off("vaes");
#endif
#if HWY_TARGETS & HWY_AVX3
  if (can_use(VectorTarget::kAvx512) && has_vaes)
    found.push_back(named<N_AVX3::Kernel<4>>("AVX-512 VAES"));
#endif
#if HWY_TARGETS & HWY_AVX2
  if (can_use(VectorTarget::kAvx2)) {
    if (has_vaes) found.push_back(named<N_AVX2::Kernel<2>>("AVX2 VAES"));
    found.push_back(named<N_AVX2::Kernel<1>>("AVX2 AES-NI"));
  }
#endif
#if HWY_TARGETS & HWY_SSE4
  // No other kernel is written for so old a processor.
  if ((hwy::SupportedTargets() & HWY_SSE4) != 0)
    found.push_back(named<N_SSE4::Kernel<1>>("SSE4 AES-NI"));
#endif
#if HWY_TARGETS & HWY_NEON
  if (can_use(VectorTarget::kNeon)) found.push_back(named<N_NEON::Kernel<1>>("NEON AES"));
#endif
  found.push_back(named<Portable>("OpenSSL"));
  return found;
}

}  // namespace cryptogen::ot
#endif
