#pragma once

#include <functional>

#include "apps/gateway/job.h"
#include "apps/gateway/reply.h"
#include "apps/gateway/shared_client.h"

namespace cryptogen::gateway {

/// Sees a choice's generation so far. No two calls overlap.
using OnStep = std::function<void(size_t index, const Generation& so_far)>;

/// Generates all of a job's choices together, and remembers those that are replies. Throws
/// ConnectionError if it is cancelled.
std::vector<Generation> run_choices(SharedClient& client, const Job& job, const OnStep& on_step);

/// 24 random hexadecimal digits.
std::string random_id();

/// Runs a job, and returns OpenAI's completion object for it.
Json answer(SharedClient& client, const Job& job);

/// Runs a job, and passes `send` each of OpenAI's chunks as it is ready.
void stream_answer(SharedClient& client, const Job& job,
                   const std::function<void(const Json& chunk)>& send);

}  // namespace cryptogen::gateway
