#pragma once

#include <optional>
#include <utility>

#include "operators/attention/schedule.h"

namespace cryptogen::attention {

/// A schedule's attention, cut into boxes of queries, tokens and features that each fill a
/// ciphertext.
///
/// A slot stands for one head, query, token and feature of a box. Queries and results have no
/// token, keys and values no query, and scores and weights no feature, so their tiles repeat along
/// the axis that they lack. The slots that a trace adds up hold F neighbouring features, which
/// makes a tile of scores or weights an element of the subring.
class Tiling {
 public:
  /// Of a box. `features` is a multiple of F.
  struct Size {
    size_t queries, tokens, features;
  };

  /// `schedule` must outlive it, and the box must fit in the slots.
  Tiling(const Schedule& schedule, Size size);

  /// The tiling with the fewest tiles, among those that send fewer ciphertexts than Arcc, return no
  /// more noise, and fit in memory. There is one where many queries meet narrow keys, as in a
  /// Llama's prefill.
  static std::optional<Tiling> if_cheaper(const Schedule& schedule);

  const Schedule& schedule() const { return *schedule_; }
  size_t query_tiles() const { return meetings_.count(); }
  size_t token_tiles() const { return meetings_.longest(); }
  size_t feature_tiles() const {
    return ceil_div(schedule_->packing().head_width(), size_.features);
  }

  /// A row for each tile of queries, which meets the tiles of tokens that it can see.
  const mpc::Rows& meetings() const { return meetings_; }

  /// Its tile of queries, and its tile of tokens.
  std::pair<size_t, size_t> tiles_of(size_t meeting) const;

  /// Calls visit(slot, index in the queries). These tiles are numbered by queries, then by
  /// features.
  template <class Visit>
  void for_queries(size_t tile, Visit visit) const {
    for_features(tile, visit, [&](const Place& place) {
      const size_t query = tile / feature_tiles() * size_.queries + place.query;
      return query < schedule_->passes() ? std::optional(schedule_->row_of(query, place.head))
                                         : std::nullopt;
    });
  }

  /// Calls visit(slot, index in the keys or values). These are numbered by tokens, then by
  /// features.
  template <class Visit>
  void for_cached(size_t tile, Visit visit) const {
    const size_t tokens = schedule_->tokens_seen(schedule_->passes() - 1);
    for_features(tile, visit, [&](const Place& place) {
      const size_t token = tile / feature_tiles() * size_.tokens + place.token;
      return token < tokens ? std::optional(token * schedule_->packing().heads() + place.head)
                            : std::nullopt;
    });
  }

  /// Calls visit(slot in the subring, index in the schedule's rows) for a meeting's visible tokens.
  template <class Visit>
  void for_scores(size_t meeting, Visit visit) const {
    const std::pair tiles = tiles_of(meeting);
    for_places([&](size_t slot, const Place& place) {
      const size_t query = tiles.first * size_.queries + place.query;
      const size_t token = tiles.second * size_.tokens + place.token;
      if (query < schedule_->passes() && token < schedule_->tokens_seen(query)) {
        visit(slot, schedule_->rows().start(schedule_->row_of(query, place.head)) + token);
      }
    });
  }

 private:
  /// What a slot of the subring stands for, within a box. `feature` is the first of its F.
  struct Place {
    size_t head, query, token, feature;
  };

  /// Uploads and returns, with those that open the cache.
  size_t ciphertexts() const;

  template <class Visit>
  void for_places(Visit visit) const {
    const Packing& packing = schedule_->packing();
    size_t slot = 0;
    for (size_t head = 0; head < packing.heads(); ++head) {
      for (size_t query = 0; query < size_.queries; ++query) {
        for (size_t token = 0; token < size_.tokens; ++token) {
          for (size_t f = 0; f < size_.features; f += packing.subring_index()) {
            visit(slot++, Place{head, query, token, f});
          }
        }
      }
    }
  }

  /// `vector_at` says which head-wide vector of the operand a place reads, if any.
  template <class Visit, class VectorAt>
  void for_features(size_t tile, Visit visit, VectorAt vector_at) const {
    const Packing& packing = schedule_->packing();
    const size_t index = packing.subring_index();
    const size_t period = kRowColumns * packing.column_step();
    for_places([&](size_t slot, const Place& place) {
      const std::optional<size_t> vector = vector_at(place);
      const size_t first = tile % feature_tiles() * size_.features + place.feature;
      for (size_t k = 0; vector && k < index && first + k < packing.head_width(); ++k) {
        visit((slot / period * index + k) * period + slot % period,
              *vector * packing.head_width() + first + k);
      }
    });
  }

  const Schedule* schedule_;
  Size size_;
  mpc::Rows meetings_;
};

}  // namespace cryptogen::attention
