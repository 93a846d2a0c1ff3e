#include "cryptogen/server.h"

#include <arpa/inet.h>
#include <fmt/core.h>
#include <netinet/in.h>

#include <thread>
#include <utility>

#include "api/facts.h"
#include "api/reception.h"
#include "cryptogen/error.h"
#include "files/utf8.h"
#include "net/listener.h"
#include "protocol/server.h"

namespace cryptogen {
namespace {

// Accepting fails while descriptors or memory are short, which trying at once would not mend.
constexpr std::chrono::milliseconds kAcceptPause{250};

bool names_loopback(const std::string& host) {
  if (in_addr v4{}; inet_pton(AF_INET, host.c_str(), &v4) == 1) {
    return ntohl(v4.s_addr) >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET;
  }
  if (in6_addr v6{}; inet_pton(AF_INET6, host.c_str(), &v6) == 1) {
    return IN6_IS_ADDR_LOOPBACK(&v6);
  }
  return host == "localhost";
}

}  // namespace

Listener::Listener(const std::string& host, std::uint16_t port) {
  // The name is checked before any port opens, and then what it resolved to.
  if (names_loopback(host)) listener_ = std::make_unique<net::Listener>(host, port);
  if (!listener_ || !listener_->is_loopback()) {
    throw InputError(
        fmt::format("cannot listen on '{}': connections are not authenticated, so use 127.0.0.1, "
                    "::1 or localhost, and a tunnel such as ssh -L from other machines",
                    files::printable(host)));
  }
}

Listener::Listener(Listener&& other) noexcept = default;
Listener& Listener::operator=(Listener&& other) noexcept = default;
Listener::~Listener() = default;

std::string Listener::address() const { return listener_->address(); }

struct Server::State {
  State(const ServerOptions& given, const api::Facts& facts, const Progress& progress)
      : options(given),
        model(api::load_weights(given.model, protocol::Server::memory_needed(facts.config.shape),
                                progress),
              facts.tokenizer, {.logits = given.reveal_logits, .timings = given.reveal_timings},
              progress) {}

  // A client hears what it did wrong, but no other error's text, which might tell of the weights.
  void serve(net::Link& link) const {
    link.set_timeout(options.timeout);
    try {
      model.serve(link, Prg::from_system());
    } catch (const ConnectionError& error) {
      link.refuse(error.what());
      throw;
    } catch (const ProtocolError&) {
      throw;  // The protocol has told it.
    } catch (const std::bad_alloc&) {
      link.refuse("it ran out of memory");
      throw;
    } catch (const std::exception&) {
      link.refuse("it met an internal error");
      throw;
    }
  }

  ServerOptions options;
  protocol::Server model;
};

Server::Server(const ServerOptions& options, const Progress& progress)
    : state_(std::make_unique<State>(options, api::load_facts(options.model, progress), progress)) {
}

Server::Server(Server&& other) noexcept = default;
Server& Server::operator=(Server&& other) noexcept = default;
Server::~Server() = default;

void Server::run(Listener listener, const std::stop_token& stop, const Log& log) const {
  api::Reception reception(
      state_->options.max_clients, [this](net::Link& link) { state_->serve(link); }, log);
  const std::stop_callback on_stop(stop, [&] { listener.listener_->stop(); });
  while (!stop.stop_requested()) {
    try {
      if (auto link = listener.listener_->accept()) reception.admit(std::move(*link));
    } catch (const ConnectionError& error) {
      reception.log(error.what());
      std::this_thread::sleep_for(kAcceptPause);
    }
  }
}

void Server::serve(int socket) const {
  net::Link link = net::Link::adopt(socket, "the client");
  state_->serve(link);
}

}  // namespace cryptogen
