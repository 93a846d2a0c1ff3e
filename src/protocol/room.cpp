#include "protocol/room.h"

#include <algorithm>

#include "engine/decoder.h"
#include "engine/secure_model.h"
#include "operators/attention/kv_cache.h"

namespace cryptogen::protocol {

Room::Room(const model::Config& config, LinearMethod linear) {
  const model::Shape& shape = config.shape;
  const he::Context context;
  const attention::Packing packing = engine::packing_of(context, shape);
  // One key relinearises and the others rotate. Each is a sample for each limb, one limb longer.
  const size_t switching_keys =
      1 + engine::rotation_steps(context, *engine::make_method(linear, context), shape).size();
  key_bytes_ = switching_keys * (context.limbs() + 1) * context.ciphertext_bytes();
  segment_bytes_ = shape.blocks * 2 * packing.depth() * context.ciphertext_bytes();
  least_ = bytes(1, {shape.context});
}

void Room::widen(u64 spare_bytes) {
  spare_ = std::min(spare_bytes, least_ * (engine::kMostSequences - 1));
}

u64 Room::bytes(size_t keys, const std::vector<size_t>& lengths) const {
  u64 bytes = keys * key_bytes_;
  for (const size_t tokens : lengths) {
    // A full tail takes as much as one more segment.
    if (tokens > 0) bytes += (attention::KvCache::most_segments(tokens) + 1) * segment_bytes_;
  }
  return bytes;
}

}  // namespace cryptogen::protocol
