#pragma once

#include <algorithm>

#include "base/integers.h"
#include "cryptogen/linear_method.h"
#include "model/architecture/config.h"

namespace cryptogen::protocol {

/// About how many bytes a server needs for a model.
struct ServerMemory {
  u64 loading;  ///< at the peak, before it has any client
  u64 weights;
  u64 client;  ///< what one takes, however short its text
  u64 cache;   ///< and how much more at full context

  u64 with(size_t clients, size_t at_full_context) const {
    return std::max(loading, weights + clients * client + at_full_context * cache);
  }
};

ServerMemory estimate_server_memory(const model::Config& config, LinearMethod linear);

}  // namespace cryptogen::protocol
