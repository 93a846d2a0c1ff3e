#include "protocol/server_memory.h"

#include "engine/decoder.h"
#include "engine/matrix_specs.h"
#include "engine/secure_model.h"
#include "model/family/quantise.h"
#include "operators/attention/arcc.h"
#include "protocol/room.h"

namespace cryptogen::protocol {

ServerMemory estimate_server_memory(const model::Config& config, LinearMethod linear) {
  const model::Shape& shape = config.shape;
  // Keys and OT, and then a chunk of prefill in flight.
  constexpr u64 kConnection = u64{170} << 20;
  constexpr u64 kWorkingSet = u64{450} << 20;
  const he::Context context;
  const attention::Packing packing = engine::packing_of(context, shape);
  const size_t spans = attention::KvCache::most_segments(shape.context);
  // A step's weights, on their way to meet the values.
  const u64 uploads =
      engine::kStepTokens * shape.group * spans / attention::Switching().interleaved(packing);
  const auto method = engine::make_method(linear, context);
  return {.loading = model::memory_to_quantise(config),
          .weights = engine::Encoded::size(*method, config),
          .client = kConnection,
          .cache = kWorkingSet + uploads * context.ciphertext_bytes() +
                   Room(config, linear).bytes(0, {shape.context})};
}

}  // namespace cryptogen::protocol
