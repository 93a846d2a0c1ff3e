#include "net/listener.h"

#include <fmt/format.h>

#include <utility>

#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>

#include "cryptogen/error.h"
#include "net/address.h"
#include "net/stream.h"

namespace cryptogen::net {
namespace {

namespace asio = boost::asio;
using asio::ip::tcp;
using boost::system::error_code;

std::string explain(const error_code& error) {
  if (error == asio::error::address_in_use) return "the port is in use; choose another";
  if (error == asio::error::access_denied) return "the port needs privileges; choose a higher one";
  if (error == asio::error::host_not_found) return "the host is unknown";
  return error.message();
}

// A name such as localhost may have addresses that this machine cannot bind; the first that it can
// is taken. A port in use ends the search, or clients of that name would reach two servers.
tcp::acceptor listen_on(asio::io_context& context, const Address& address) {
  error_code error;
  const auto entries = tcp::resolver(context).resolve(address.host, std::to_string(address.port),
                                                      tcp::resolver::numeric_service, error);
  for (const auto& entry : entries) {
    try {
      return {context, entry.endpoint(), /*reuse_addr=*/true};
    } catch (const boost::system::system_error& failure) {
      error = failure.code();
      if (error == asio::error::address_in_use) break;
    }
  }
  const auto fault = fmt::format("cannot listen on {}: {}", to_string(address), explain(error));
  if (error == asio::error::address_in_use) throw PortInUse(fault);
  throw InputError(fault);
}

}  // namespace

struct Listener::State {
  explicit State(const Address& address)
      : acceptor(listen_on(context, address)), endpoint(acceptor.local_endpoint()) {
    close_on_exec(acceptor.native_handle());
  }

  asio::io_context context;
  // Without it the context would stop by itself after the first client.
  asio::executor_work_guard<asio::io_context::executor_type> work{context.get_executor()};
  tcp::acceptor acceptor;
  tcp::endpoint endpoint;
};

Listener::Listener(const std::string& host, std::uint16_t port)
    : state_(std::make_unique<State>(Address{host, port})) {}

// The name is checked before any port opens, and then what it resolved to.
std::optional<Listener> Listener::on_loopback(const std::string& host, std::uint16_t port) {
  if (!names_loopback(host)) return std::nullopt;
  Listener listener(host, port);
  if (!listener.state_->endpoint.address().is_loopback()) return std::nullopt;
  return listener;
}

Listener::Listener(Listener&& other) noexcept = default;
Listener& Listener::operator=(Listener&& other) noexcept = default;
Listener::~Listener() = default;

std::string Listener::address() const {
  return to_string({state_->endpoint.address().to_string(), port()});
}

std::uint16_t Listener::port() const { return state_->endpoint.port(); }

std::optional<Link> Listener::accept() {
  const std::optional<int> socket = accept_socket();
  if (!socket) return std::nullopt;
  return Link::adopt(*socket, "the client");
}

std::optional<int> Listener::accept_socket() {
  if (state_->context.stopped()) return std::nullopt;
  std::optional<int> accepted;
  // A stopped context is never run again, so the handler cannot be called once `accepted` is gone.
  state_->acceptor.async_accept([&](const error_code& error, tcp::socket socket) {
    if (error) throw ConnectionError(fmt::format("cannot accept a client: {}", error.message()));
    accepted = socket.release();
  });
  while (!accepted && !state_->context.stopped()) state_->context.run_one();
  return accepted;
}

void Listener::stop() { state_->context.stop(); }

}  // namespace cryptogen::net
