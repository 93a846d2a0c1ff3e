#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <stop_token>
#include <string>
#include <string_view>

#include "cryptogen/model.h"
#include "cryptogen/progress.h"

namespace cryptogen {

namespace net {
class Listener;
}

/// A port on which clients queue. It is apart from the server so that it can be bound first: a port
/// in use then fails before the model's slow load.
class Listener {
 public:
  /// Port 0 picks a free one. Throws InputError if the port is taken, or if the host is not
  /// loopback: connections are not authenticated, so they must stay on this machine.
  Listener(const std::string& host, std::uint16_t port);

  Listener(Listener&& other) noexcept;
  Listener& operator=(Listener&& other) noexcept;
  ~Listener();

  /// "HOST:PORT" as bound, in the form that `Client::connect` takes.
  std::string address() const;

 private:
  friend class Server;

  std::unique_ptr<net::Listener> listener_;
};

struct ServerOptions {
  ModelSource model{};

  /// Let clients see logits, for log-probabilities and perplexity. Logits tell a client far more
  /// about the weights than tokens do.
  bool reveal_logits = false;

  /// How long a client may stay silent while the server waits for it. Zero is for ever.
  std::chrono::milliseconds timeout = std::chrono::minutes(5);

  /// How many clients `run` serves at once. One more is told that the server is busy.
  std::size_t max_clients = 4;

  /// Let clients see how long each operator took here. That is a side channel, so it is for
  /// benchmarks only.
  bool reveal_timings = false;
};

/// The party that owns the weights. It never changes once made, so threads may share it.
class Server {
 public:
  /// Takes one line about a connection that has ended. Calls never overlap, and must not throw.
  using Log = std::function<void(std::string_view line)>;

  /// Loads and encodes the model. Throws ModelError if it is damaged or would not fit in memory.
  explicit Server(const ServerOptions& options, const Progress& progress = {});

  Server(Server&& other) noexcept;
  Server& operator=(Server&& other) noexcept;
  ~Server();

  /// Serves each client on a thread of its own, and outlives whatever they do. Once `stop` is
  /// requested it closes their connections and returns.
  void run(Listener listener, const std::stop_token& stop, const Log& log = {}) const;

  /// Takes over a connected stream socket, and serves the client at its other end until it says
  /// goodbye. Throws ConnectionError or ProtocolError if it leaves in any other way.
  void serve(int socket) const;

 private:
  struct State;
  std::unique_ptr<const State> state_;
};

}  // namespace cryptogen
