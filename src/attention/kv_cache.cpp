#include "attention/kv_cache.h"

#include <array>

#include "cryptogen/error.h"

namespace cryptogen::attention {
namespace {

constexpr std::string_view kConcatenation = "concatenation";
constexpr std::string_view kRefresh = "refresh";

}  // namespace

KvCache::KvCache(const Packing& packing, size_t context, he::Noise noise_limit)
    : packing_(&packing), most_blocks_(most_blocks(context)), noise_limit_(noise_limit) {}

he::Noise KvCache::noise_limit(const he::Context& context, const Packing& packing, size_t caches) {
  // At every step, each of a tail's 2R ciphertexts is multiplied by one fresh upload.
  const he::NoiseModel& model = context.noise();
  const double growth = model.tensor(model.upload(), {1}).variance;
  const auto ciphertexts = static_cast<double>(caches * 2 * packing.depth());
  return {he::Exit::allowance(context).variance * kTailsPart / ciphertexts / growth};
}

size_t KvCache::tokens() const {
  size_t tokens = tail_.tokens;
  for (const Segment& block : blocks_) tokens += block.tokens;
  return tokens;
}

size_t KvCache::ciphertexts() const {
  return 2 * (blocks_.size() * packing_->depth() + tail_.keys.size());
}

void KvCache::rewind(size_t tokens) {
  const size_t most = std::min(blocks_.size(), tokens / kBlockTokens);
  size_t full = 0;
  while (full < most && blocks_[full].tokens == kBlockTokens) ++full;
  blocks_.resize(full);
  tail_ = {};
}

void KvCache::add_block(mpc::Bridge& bridge, std::span<const u64> keys,
                        std::span<const u64> values) {
  const Meter::Scope scope(bridge.meter(), kConcatenation);
  if (tail_.tokens > 0) compact(bridge);
  store_block(bridge, keys, values);
}

void KvCache::append(mpc::Bridge& bridge, std::span<const u64> key, std::span<const u64> value) {
  const Meter::Scope scope(bridge.meter(), kConcatenation);
  if (tail_.tokens == kBlockTokens) compact(bridge);

  const size_t place = tail_.tokens % packing_->inner_tokens();
  std::vector<he::Ciphertext> token = bridge.to_ciphertexts(2, [&](size_t i, he::Slots& slots) {
    packing_->pack_inner(i == 0 ? key : value, place, slots);
  });
  if (place == 0) {
    tail_.keys.push_back(std::move(token[0]));
    tail_.values.push_back(std::move(token[1]));
  } else {
    if (tail_.keys.back().noise + token[0].noise > noise_limit_) refresh(bridge);
    bridge.add(tail_.keys.back(), token[0]);
    bridge.add(tail_.values.back(), token[1]);
  }
  ++tail_.tokens;
}

void KvCache::store_block(mpc::Bridge& bridge, std::span<const u64> keys,
                          std::span<const u64> values) {
  if (blocks_.size() == most_blocks_) {
    throw ProtocolError("the text was fed in too many short pieces for the cache to hold");
  }
  const auto encrypt = [&](std::span<const u64> tokens) {
    return bridge.to_ciphertexts(packing_->depth(), [&](size_t part, he::Slots& slots) {
      packing_->pack_outer(tokens, part, slots);
    });
  };
  blocks_.push_back({keys.size() / packing_->width(), encrypt(keys), encrypt(values)});
}

void KvCache::compact(mpc::Bridge& bridge) {
  const Meter::Scope scope(bridge.meter(), kRefresh);
  const size_t width = packing_->width();
  const size_t places = packing_->inner_tokens();
  const auto to_shares = [&](std::vector<he::Ciphertext>& ciphertexts) {
    mpc::Words tokens(tail_.tokens * width);
    bridge.to_shares(
        ciphertexts.size(),
        [&](const he::Evaluator& /*evaluator*/, size_t i) { return std::move(ciphertexts[i]); },
        [&](size_t i, const he::Slots& slots) {
          for (size_t t = i * places; t < (i + 1) * places && t < tail_.tokens; ++t) {
            packing_->add_inner(slots, t % places, bridge.ring(), {&tokens[t * width], width});
          }
        });
    return tokens;
  };
  const mpc::Words keys = to_shares(tail_.keys);
  const mpc::Words values = to_shares(tail_.values);
  tail_ = {};
  store_block(bridge, keys, values);
}

void KvCache::refresh(mpc::Bridge& bridge) {
  const Meter::Scope scope(bridge.meter(), kRefresh);
  const std::array stale = {&tail_.keys.back(), &tail_.values.back()};
  std::array<he::Slots, 2> shares;
  bridge.to_shares(
      stale.size(), [&](const he::Evaluator& /*evaluator*/, size_t i) { return *stale[i]; },
      [&](size_t i, const he::Slots& slots) { shares[i] = slots; });
  std::vector<he::Ciphertext> fresh =
      bridge.to_ciphertexts(stale.size(), [&](size_t i, he::Slots& slots) { slots = shares[i]; });
  for (size_t i = 0; i < stale.size(); ++i) *stale[i] = std::move(fresh[i]);
  ++refreshes_;
}

}  // namespace cryptogen::attention
