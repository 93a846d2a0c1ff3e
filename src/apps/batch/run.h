#pragma once

#include <functional>
#include <span>
#include <string_view>

#include "apps/batch/results.h"

namespace cryptogen::batch {

/// No two calls overlap.
struct Hooks {
  /// Takes the message of each request that fails.
  std::function<void(std::string_view message)> on_error;

  /// Takes how far the batch has come, in thousandths, with a few words on its cost.
  std::function<void(u64 done, u64 total, std::string_view remark)> on_progress;
};

/// Checks every request, and then answers the sound ones, as many at once as the client allows.
/// Returns how many failed. If the server is lost or a result cannot be written, it starts no more
/// and throws; what is unanswered then has no result.
size_t run(std::span<const Request> requests, gateway::SharedClient& client,
           const gateway::Policy& policy, Results& results, const Hooks& hooks);

}  // namespace cryptogen::batch
