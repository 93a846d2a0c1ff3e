#include "operators/attention/kv_cache.h"

#include <algorithm>
#include <array>
#include <utility>

namespace cryptogen::attention {
namespace {

constexpr std::string_view kConcatenation = "concatenation";
constexpr std::string_view kRefresh = "refresh";

bool is_short(const Segment& segment) { return segment.tokens < kSegmentTokens; }

// Turns ciphertexts into shares of `count` values, at the end of `shares`.
template <class Unpack>
void open_onto(mpc::Words& shares, size_t count, convert::ShareConverter& converter,
               std::span<const he::Ciphertext> ciphertexts, Unpack unpack) {
  shares.resize(shares.size() + count);
  converter.to_shares(
      ciphertexts.size(),
      [&](const he::Evaluator& /*evaluator*/, size_t i) { return ciphertexts[i]; },
      [&](size_t i, const he::Slots& slots) { unpack(i, slots, std::span(shares).last(count)); });
}

}  // namespace

KvCache::KvCache(const Packing& packing, he::Noise noise_limit)
    : packing_(&packing), noise_limit_(noise_limit) {}

size_t KvCache::tokens() const {
  size_t tokens = tail_.tokens;
  for (const Segment& segment : segments_) tokens += segment.tokens;
  return tokens;
}

void KvCache::rewind(convert::ShareConverter& converter, size_t tokens) {
  size_t kept = 0;
  for (; kept < segments_.size() && tokens > 0; ++kept) {
    segments_[kept].tokens = std::min(segments_[kept].tokens, tokens);
    tokens -= segments_[kept].tokens;
  }
  segments_.resize(kept);
  if (tokens >= tail_.tokens) return;

  tail_.tokens = tokens;
  tail_.keys.resize(ceil_div(tokens, packing_->inner_tokens()));
  tail_.values.resize(tail_.keys.size());
  if (tokens % packing_->inner_tokens() != 0) settle(converter);
}

void KvCache::settle(convert::ShareConverter& converter) {
  if (tail_.tokens > 0) compact(converter, 0);
}

void KvCache::restore(std::vector<Segment> segments) {
  segments_ = std::move(segments);
  tail_ = {};
}

KvCache::Opened KvCache::open(convert::ShareConverter& converter) const {
  Opened opened;
  for (const Segment& segment : segments_) open_segment(converter, segment, opened);
  open_tail(converter, tail_, opened);
  return opened;
}

void KvCache::add_segments(convert::ShareConverter& converter, std::span<const u64> keys,
                           std::span<const u64> values) {
  const Meter::Scope scope(converter.meter(), kConcatenation);
  compact(converter, keys.size() % (kSegmentTokens * packing_->width()) == 0 ? 0 : 1);
  store_segments(converter, keys, values);
}

void KvCache::append(convert::ShareConverter& converter, std::span<const u64> key,
                     std::span<const u64> value) {
  const Meter::Scope scope(converter.meter(), kConcatenation);
  if (tail_.tokens == kSegmentTokens) settle(converter);

  const size_t place = tail_.tokens % packing_->inner_tokens();
  if (place > 0 && tail_.keys.back().noise + converter.context().noise().upload() > noise_limit_) {
    refresh(converter);
  }
  std::vector<he::Ciphertext> fresh = converter.to_ciphertexts(2, [&](size_t i, he::Slots& slots) {
    packing_->pack_inner(i == 0 ? key : value, place, slots);
  });
  if (place == 0) {
    tail_.keys.push_back(std::move(fresh[0]));
    tail_.values.push_back(std::move(fresh[1]));
  } else {
    converter.add(tail_.keys.back(), fresh[0]);
    converter.add(tail_.values.back(), fresh[1]);
  }
  ++tail_.tokens;
}

void KvCache::compact(convert::ShareConverter& converter, size_t short_segments) {
  short_segments += static_cast<size_t>(std::ranges::count_if(segments_, is_short));
  if (tail_.tokens % kSegmentTokens != 0) ++short_segments;
  const auto first = short_segments > kMostShortSegments ? std::ranges::find_if(segments_, is_short)
                                                         : segments_.end();
  if (first == segments_.end() && tail_.tokens == 0) return;

  const Meter::Scope scope(converter.meter(), kRefresh);
  Opened opened;
  for (const Segment& segment : std::span(first, segments_.end())) {
    open_segment(converter, segment, opened);
  }
  segments_.erase(first, segments_.end());
  open_tail(converter, std::exchange(tail_, {}), opened);
  store_segments(converter, opened.keys, opened.values);
}

void KvCache::open_segment(convert::ShareConverter& converter, const Segment& segment,
                           Opened& opened) const {
  const auto open = [&](Half half, std::span<const he::Ciphertext> parts, mpc::Words& shares) {
    open_onto(shares, segment.tokens * packing_->width(), converter, parts,
              [&](size_t part, const he::Slots& slots, std::span<u64> tokens) {
                packing_->unpack_outer(slots, half, part, tokens);
              });
  };
  open(Half::kKeys, segment.parts->keys, opened.keys);
  open(Half::kValues, segment.parts->values, opened.values);
}

void KvCache::open_tail(convert::ShareConverter& converter, const Tail& tail,
                        Opened& opened) const {
  const size_t width = packing_->width();
  const size_t places = packing_->inner_tokens();
  const auto unpack = [&](size_t i, const he::Slots& slots, std::span<u64> tokens) {
    for (size_t t = i * places; t < (i + 1) * places && t < tail.tokens; ++t) {
      packing_->unpack_inner(slots, t % places, tokens.subspan(t * width, width));
    }
  };
  open_onto(opened.keys, tail.tokens * width, converter, tail.keys, unpack);
  open_onto(opened.values, tail.tokens * width, converter, tail.values, unpack);
}

void KvCache::store_segments(convert::ShareConverter& converter, std::span<const u64> keys,
                             std::span<const u64> values) {
  const size_t width = packing_->width();
  for (size_t first = 0; first < keys.size(); first += kSegmentTokens * width) {
    const size_t size = std::min(keys.size() - first, kSegmentTokens * width);
    const auto encrypt = [&](Half half, std::span<const u64> tokens) {
      return converter.to_ciphertexts(packing_->depth(), [&](size_t part, he::Slots& slots) {
        packing_->pack_outer(tokens.subspan(first, size), half, part, slots);
      });
    };
    Ciphertexts parts{encrypt(Half::kKeys, keys), encrypt(Half::kValues, values)};
    segments_.push_back({size / width, std::make_shared<Ciphertexts>(std::move(parts))});
  }
}

void KvCache::refresh(convert::ShareConverter& converter) {
  const Meter::Scope scope(converter.meter(), kRefresh);
  const std::array stale = {&tail_.keys.back(), &tail_.values.back()};
  std::array<he::Slots, 2> shares;
  converter.to_shares(
      stale.size(), [&](const he::Evaluator& /*evaluator*/, size_t i) { return *stale[i]; },
      [&](size_t i, const he::Slots& slots) { shares[i] = slots; });
  std::vector<he::Ciphertext> fresh = converter.to_ciphertexts(
      stale.size(), [&](size_t i, he::Slots& slots) { slots = shares[i]; });
  for (size_t i = 0; i < stale.size(); ++i) *stale[i] = std::move(fresh[i]);
  ++refreshes_;
}

}  // namespace cryptogen::attention
