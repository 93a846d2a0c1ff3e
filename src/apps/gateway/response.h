#pragma once

#include "apps/gateway/delivery.h"
#include "apps/gateway/job.h"

namespace cryptogen::gateway {

/// Runs a job, and returns the object of OpenAI's Responses API for it. `send`, if there is one,
/// gets that API's events on the way.
Json respond(SharedClient& client, const Job& job, const SendEvent& send = {});

}  // namespace cryptogen::gateway
