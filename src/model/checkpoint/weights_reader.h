#pragma once

#include <filesystem>

#include "model/architecture/architecture.h"
#include "model/architecture/weights.h"

namespace cryptogen::model {

/// Opens an architecture's tensors in `model.safetensors`, or in the shards that its index names.
///
/// `config` may have a shorter context than `architecture`, which describes the files.
/// Every name, shape and offset is checked before the first tensor is allocated. Throws ModelError,
/// naming the file and the fault. A stored head that differs from the token embedding is used, and
/// `tied_head` cleared, even if `config` ties the two.
WeightSource open_weights(const std::filesystem::path& folder, const Config& config,
                          const Architecture& architecture);

/// Reads every block, on all cores.
Weights read_whole(WeightSource source);

}  // namespace cryptogen::model
