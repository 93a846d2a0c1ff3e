#include "operators/attention/schedule.h"

namespace cryptogen::attention {

Schedule::Schedule(const KvCache& cache, size_t tokens, size_t group, size_t later)
    : packing_(&cache.packing()), group_(group), passes_(tokens * group) {
  const size_t end = cache.tokens() - later;
  for (size_t seen = end - tokens + 1; seen <= end; ++seen) {
    for (size_t head = 0; head < packing_->heads() * group; ++head) rows_.add(seen);
  }

  size_t first = 0;
  for (const Segment& segment : cache.segments()) {
    if (first >= end) return;
    spans_.push_back({first, segment.tokens, 1, segment.parts->keys, segment.parts->values});
    first += segment.tokens;
  }
  const Tail& tail = cache.tail();
  const size_t places = packing_->inner_tokens();
  for (size_t i = 0; i < tail.keys.size(); ++i) {
    spans_.push_back({first + i * places, std::min(places, tail.tokens - i * places),
                      packing_->depth(), std::span(tail.keys).subspan(i, 1),
                      std::span(tail.values).subspan(i, 1)});
  }
}

}  // namespace cryptogen::attention
