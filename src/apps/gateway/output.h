#pragma once

#include <optional>
#include <string>

#include "apps/gateway/calls.h"
#include "apps/gateway/job.h"

namespace cryptogen::gateway {

/// What a caller is sent of a generation: text or a call. As the generation grows, so does either.
struct Output {
  std::optional<std::string> text{};  ///< None for a call, or while it may become one.
  std::optional<Call> call{};
  bool is_whole = false;
};

Output output_of(const Job& job, const ModelInfo& model, const Generation& generation);

/// All that it cost on the connection to the server, in both directions.
u64 traffic_of(const Generation& generation);

}  // namespace cryptogen::gateway
