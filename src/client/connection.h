#pragma once

#include <functional>
#include <stop_token>

#include "cryptogen/client.h"
#include "protocol/client.h"

namespace cryptogen::api {

/// Opens a new link to one server, with its timeout set for the greetings.
using Dial = std::function<net::Link()>;

/// Throws InputError now if the address or the trusted certificates cannot be used.
Dial dial_to(std::string_view address, const ClientOptions& options);

/// Whether a server on a new link greets us, and has a place for us or one in its queue.
bool answers(const Dial& dial, const ClientOptions& options);

/// A link, and the client party on it.
struct Connection {
  /// Greets the server and waits for a place. See protocol::Client for `hints`.
  Connection(net::Link opened, const ClientOptions& options, const std::stop_token& stop,
             std::shared_ptr<linear::Hints> hints);

  // The client points at the link.
  Connection(const Connection&) = delete;
  Connection& operator=(const Connection&) = delete;

  net::Link link;
  protocol::Client client;
};

}  // namespace cryptogen::api
