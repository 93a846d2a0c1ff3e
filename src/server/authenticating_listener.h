#pragma once

#include <memory>
#include <optional>

#include "cryptogen/server.h"
#include "net/listener.h"
#include "server/authenticator.h"

namespace cryptogen::api {

/// A listening port, with the TLS and the API keys that its connections need.
class AuthenticatingListener {
 public:
  /// See cryptogen::Listener.
  AuthenticatingListener(const std::string& host, std::uint16_t port, const Access& access);

  /// Until `close`.
  net::Listener& listener() { return *listener_; }
  void close() { listener_.reset(); }

  /// Shared, since a reload may come after the port has gone.
  const std::shared_ptr<Authenticator>& authenticator() const { return authenticator_; }

 private:
  std::shared_ptr<Authenticator> authenticator_;
  std::optional<net::Listener> listener_;
};

}  // namespace cryptogen::api
