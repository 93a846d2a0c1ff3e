#include "operators/attention/tiled_products.h"

#include <algorithm>

namespace cryptogen::attention {
namespace {

// The server works on this many at a time, which bounds its memory. It is a multiple of F.
constexpr size_t kMeetingsAtOnce = 2 * kMaxSubringIndex;

}  // namespace

std::vector<he::Ciphertext> TiledProducts::upload_cached(const Tiling& tiling,
                                                         std::span<const u64> cached) const {
  return converter_->to_ciphertexts(
      tiling.token_tiles() * tiling.feature_tiles(), [&](size_t tile, he::Slots& slots) {
        tiling.for_cached(tile, [&](size_t slot, size_t index) { slots[slot] = cached[index]; });
      });
}

mpc::Words TiledProducts::scores(const Tiling& tiling, std::span<const u64> queries,
                                 std::span<const u64> keys, Switching switching) const {
  const mpc::Ring ring = converter_->ring();
  const size_t features = tiling.feature_tiles();
  const size_t meetings = tiling.meetings().total();

  const std::vector<he::Ciphertext> key_tiles = upload_cached(tiling, keys);
  const std::vector<he::Ciphertext> query_tiles = converter_->to_ciphertexts(
      tiling.query_tiles() * features, [&](size_t tile, he::Slots& slots) {
        tiling.for_queries(tile, [&](size_t slot, size_t index) { slots[slot] = queries[index]; });
        converter_->context().prescale(slots);
      });

  mpc::Words scores(tiling.schedule().rows().total());
  for (size_t first = 0; first < meetings; first += kMeetingsAtOnce) {
    std::vector<he::Ciphertext> products(std::min(kMeetingsAtOnce, meetings - first));
    converter_->on_server([&](const he::Evaluator& evaluator) {
      std::vector<std::vector<he::Factors>> sums(products.size());
      for (size_t i = 0; i < sums.size(); ++i) {
        const auto [row, column] = tiling.tiles_of(first + i);
        for (size_t f = 0; f < features; ++f) {
          sums[i].emplace_back(&query_tiles[row * features + f], &key_tiles[column * features + f]);
        }
      }
      products = evaluator.sums_of_products(sums, switching.relinearisation);
    });
    elements_.traces_to_shares(products, switching.trace, [&](size_t i, const he::Slots& trace) {
      tiling.for_scores(first + i, [&](size_t slot, size_t index) {
        scores[index] = ring.add(scores[index], trace[slot]);
      });
    });
  }
  return scores;
}

mpc::Words TiledProducts::values(const Tiling& tiling, std::span<const u64> weights,
                                 std::span<const u64> values, Switching switching) const {
  const Packing& packing = tiling.schedule().packing();
  const mpc::Ring ring = converter_->ring();
  const size_t features = tiling.feature_tiles();
  const mpc::Rows& meetings = tiling.meetings();

  const std::vector<he::Ciphertext> value_tiles = upload_cached(tiling, values);
  std::vector<he::Ciphertext> uploads = elements_.upload(meetings.total(), [&](size_t meeting,
                                                                               he::Slots& element) {
    tiling.for_scores(meeting, [&](size_t slot, size_t index) { element[slot] = weights[index]; });
  });

  std::vector<he::Ciphertext> sums(tiling.query_tiles() * features);
  converter_->on_server([&](const he::Evaluator& evaluator) {
    std::vector<he::Ciphertext> weight_tiles(meetings.total());
    size_t expanded = 0;
    for (size_t row = 0; row < meetings.count(); ++row) {
      while (expanded < meetings.start(row + 1)) {
        const size_t count = std::min(kMeetingsAtOnce, meetings.total() - expanded);
        elements_.expand(evaluator, std::span(uploads).subspan(expanded / packing.subring_index()),
                         std::span(weight_tiles).subspan(expanded, count));
        expanded += count;
      }
      const std::span own = meetings.of(std::span(weight_tiles), row);
      std::vector<std::vector<he::Factors>> by_features(features);
      for (size_t f = 0; f < features; ++f) {
        for (size_t column = 0; column < own.size(); ++column) {
          by_features[f].emplace_back(&own[column], &value_tiles[column * features + f]);
        }
      }
      std::ranges::move(evaluator.sums_of_products(by_features, switching.relinearisation),
                        &sums[row * features]);
      for (he::Ciphertext& used : own) used = {};
    }
  });

  mpc::Words mixed(tiling.schedule().passes() * packing.width());
  converter_->to_shares(
      sums.size(), [&](const he::Evaluator& /*evaluator*/, size_t i) { return std::move(sums[i]); },
      [&](size_t tile, const he::Slots& slots) {
        tiling.for_queries(tile, [&](size_t slot, size_t index) {
          mixed[index] = ring.add(mixed[index], slots[slot]);
        });
      });
  return mixed;
}

}  // namespace cryptogen::attention
