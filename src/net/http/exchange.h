#pragma once

#include <stop_token>

#include "net/http/message.h"
#include "net/stream.h"

namespace cryptogen::http {

/// Reads one request, writes the handler's response, and ends the connection. All that a caller
/// sends is limited in size and in time; the handler words the refusal, from `Request::fault`.
///
/// `stop` abandons the request, or gives it the fault 503 if it is incomplete. The response is
/// written either way.
void exchange(net::Stream& stream, size_t body_limit, const std::stop_token& stop,
              const Handler& handler);

}  // namespace cryptogen::http
