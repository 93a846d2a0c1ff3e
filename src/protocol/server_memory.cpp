#include "protocol/server_memory.h"

#include "engine/matrix_specs.h"
#include "engine/secure_engine.h"
#include "model/family/family.h"
#include "operators/attention/kv_cache.h"

namespace cryptogen::protocol {

ServerMemory estimate_server_memory(const model::Config& config, LinearMethod linear) {
  const model::Shape& shape = config.shape;
  // Keys and OT, and then a chunk of prefill in flight.
  constexpr u64 kConnection = u64{150} << 20;
  constexpr u64 kWorkingSet = u64{450} << 20;
  const he::Context context;
  const attention::Packing packing(context, shape.kv_heads(), shape.head_width());
  const size_t spans = attention::KvCache::most_blocks(shape.context);
  // Keys and values, for every block of the context and for the tail, and a chunk's weights.
  const u64 ciphertexts = shape.blocks * 2 * packing.depth() * (spans + 1) +
                          attention::kBlockTokens * shape.group * spans / packing.subring_index();
  // All the floats, with a head of its own, and the largest matrix again as integers.
  const u64 numbers =
      model::architecture_of(config).parameter_count(/*tied_head=*/false) +
      shape.width * std::max({shape.vocabulary, 2 * shape.inner, 3 * shape.query_width()});
  const auto method = engine::make_method(linear, context);
  return {.loading = numbers * sizeof(float),
          .weights = engine::Encoded::size(*method, config),
          .client = kConnection,
          .cache = kWorkingSet + ciphertexts * context.ciphertext_bytes()};
}

}  // namespace cryptogen::protocol
