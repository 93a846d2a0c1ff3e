#include "client/connection.h"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "net/address.h"

namespace cryptogen::api {
namespace {

// A greeting takes no work, so this much silence means that the port is some other service's.
constexpr std::chrono::milliseconds kGreetingTimeout = std::chrono::seconds(30);

constexpr std::chrono::seconds kProbeTimeout{5};

net::Link& admitted(net::Link& link, const ClientOptions& options, const std::stop_token& stop) {
  const std::stop_callback on_stop(stop, link.aborter());
  protocol::greet_server(link, protocol::credential_of(options.api_key));

  const auto start = std::chrono::steady_clock::now();
  for (size_t told = SIZE_MAX;;) {
    const size_t place = protocol::receive_place(link);
    if (place == 0) return link;
    if (options.timeout.count() > 0 && std::chrono::steady_clock::now() - start > options.timeout) {
      throw ConnectionError(fmt::format("the server stayed busy for {:g} s; try again later",
                                        std::chrono::duration<double>(options.timeout).count()));
    }
    if (place < told && options.on_notice) {
      options.on_notice(
          fmt::format("the server is busy; waiting as number {} in its queue", place));
    }
    told = std::min(told, place);
  }
}

}  // namespace

Dial dial_to(std::string_view address, const ClientOptions& options) {
  const net::Address server = net::parse_address(address);
  std::optional<net::TlsContext> tls;
  if (options.tls || !options.tls_ca.empty()) tls = net::TlsContext::for_client(options.tls_ca);
  if (!tls && !net::names_loopback(server.host) && options.on_notice) {
    options.on_notice(
        "warning: without --tls, whoever can read the network learns the text and any API key");
  }
  const auto timeout =
      options.timeout.count() == 0 ? options.timeout : std::min(options.timeout, kGreetingTimeout);
  return [=] {
    net::Link link = net::Link::connect(server.host, server.port);
    link.set_timeout(timeout);
    if (tls) link.connect_tls(*tls, server.host);
    return link;
  };
}

bool answers(const Dial& dial, const ClientOptions& options) try {
  net::Link link = dial();
  link.set_timeout(kProbeTimeout);
  protocol::greet_server(link, protocol::credential_of(options.api_key));
  if (protocol::receive_place(link) == 0) {
    // It takes the offer and says goodbye, so that the server counts no failure.
    protocol::receive_offer(link);
    protocol::send(link, protocol::Request{protocol::Request::kGoodbye});
    link.flush();
  }
  return true;
} catch (const Error&) {
  return false;
}

Connection::Connection(net::Link opened, const ClientOptions& options, const std::stop_token& stop,
                       std::shared_ptr<linear::Hints> hints)
    : link(std::move(opened)),
      client(admitted(link, options, stop), Prg::from_system(), std::move(hints)) {
  link.set_timeout(options.timeout);
}

}  // namespace cryptogen::api
