#pragma once

#include <functional>

#include "cryptogen/model.h"
#include "model/architecture/weights.h"

namespace cryptogen::api {

/// How many bytes an engine needs in all for a model. A shorter context never needs more.
using MemoryNeed = std::function<u64(const model::Config& config)>;

/// Throws os::NotEnoughMemory, which names a context that would fit if there is one.
void require_memory(const model::Config& config, const MemoryNeed& need, u64 available);

/// Fetches and opens the weights of a model whose metadata has been fetched. It checks the memory
/// before the download. For a large model, the source has a memo in the user's cache folder.
model::WeightSource open_weights(const ModelSource& source, const MemoryNeed& need,
                                 const Progress& progress);

}  // namespace cryptogen::api
