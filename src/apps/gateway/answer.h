#pragma once

#include <functional>

#include "apps/gateway/engine.h"
#include "apps/gateway/job.h"
#include "apps/gateway/reply.h"

namespace cryptogen::gateway {

/// Generates one choice, and remembers it if it is a reply. Throws ConnectionError if it is
/// cancelled.
Generation run_choice(Engine& engine, const Job& job, size_t index,
                      std::function<void(const Generation& so_far)> on_step);

/// 24 random hexadecimal digits.
std::string random_id();

/// Runs a job, and returns OpenAI's completion object for it.
Json answer(Engine& engine, const Job& job);

/// Runs a job, and passes `send` each of OpenAI's chunks as it is ready.
void stream_answer(Engine& engine, const Job& job,
                   const std::function<void(const Json& chunk)>& send);

}  // namespace cryptogen::gateway
