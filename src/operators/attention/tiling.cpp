#include "operators/attention/tiling.h"

#include <algorithm>

namespace cryptogen::attention {
namespace {

// The most tiles of queries and keys that the server holds at once: 150 MB.
constexpr size_t kMostOperands = 384;

}  // namespace

Tiling::Tiling(const Schedule& schedule, Size size) : schedule_(&schedule), size_(size) {
  for (size_t first = 0; first < schedule.passes(); first += size.queries) {
    const size_t last = std::min(first + size.queries, schedule.passes()) - 1;
    meetings_.add(ceil_div(schedule.tokens_seen(last), size.tokens));
  }
}

std::pair<size_t, size_t> Tiling::tiles_of(size_t meeting) const {
  size_t row = 0;
  while (meetings_.start(row + 1) <= meeting) ++row;
  return {row, meeting - meetings_.start(row)};
}

size_t Tiling::ciphertexts() const {
  size_t each_half = (query_tiles() + token_tiles()) * feature_tiles() +
                     ceil_div(meetings_.total(), schedule_->packing().subring_index());
  for (const Schedule::Span& span : schedule_->spans()) each_half += span.keys.size();
  return 2 * each_half;
}

std::optional<Tiling> Tiling::if_cheaper(const Schedule& schedule) {
  const Packing& packing = schedule.packing();
  const size_t index = packing.subring_index();
  const size_t places = kSegmentTokens * packing.column_step() / packing.heads();
  const size_t in_arcc = 2 * (schedule.pairs() + ceil_div(schedule.meetings(), index));

  std::optional<Tiling> best;
  size_t fewest = 0;
  for (size_t runs = 1; runs <= ceil_div(packing.head_width(), index); ++runs) {
    for (size_t queries = 1; queries <= std::min(schedule.passes(), places / runs); ++queries) {
      const Tiling tiling(schedule, {queries, places / runs / queries, runs * index});
      const size_t operands =
          (tiling.query_tiles() + tiling.token_tiles()) * tiling.feature_tiles();
      const size_t meetings = tiling.meetings().total();
      // Each result, meeting and product adds no more noise than one of Arcc's.
      const bool is_quieter =
          tiling.query_tiles() * tiling.feature_tiles() <= schedule.passes() &&
          meetings <= schedule.meetings() &&
          meetings * tiling.feature_tiles() <= schedule.meetings() * packing.depth();
      // In time and traffic together, the three kinds of tile cost about the same.
      const size_t tiles = 2 * operands + meetings;
      if (is_quieter && operands <= kMostOperands && tiling.ciphertexts() < in_arcc &&
          (!best || tiles < fewest)) {
        best = tiling;
        fewest = tiles;
      }
    }
  }
  return best;
}

}  // namespace cryptogen::attention
