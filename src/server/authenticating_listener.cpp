#include "server/authenticating_listener.h"

#include <fmt/format.h>

#include "base/text/utf8.h"

namespace cryptogen::api {

AuthenticatingListener::AuthenticatingListener(const std::string& host, std::uint16_t port,
                                               const Access& access)
    : authenticator_(std::make_shared<Authenticator>(access)) {
  const bool may_be_public =
      access.insecure || (!access.tls_key.empty() && !access.api_keys.empty());
  listener_ = may_be_public ? net::Listener(host, port) : net::Listener::on_loopback(host, port);
  if (!listener_) {
    throw InputError(
        fmt::format("cannot listen on '{}', beyond loopback, without TLS and API keys; give "
                    "--tls-cert, --tls-key and --api-key-file, or --insecure",
                    text::printable(host)));
  }
}

}  // namespace cryptogen::api
