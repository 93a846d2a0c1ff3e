#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <stop_token>
#include <string>
#include <string_view>
#include <vector>

#include "cryptogen/linear_method.h"
#include "cryptogen/model.h"
#include "cryptogen/progress.h"

namespace cryptogen {

namespace api {
class AuthenticatingListener;
}

/// Who may connect, and how.
struct Access {
  /// PEM files. With them, every connection is TLS 1.3.
  std::filesystem::path tls_certificate{};
  std::filesystem::path tls_key{};

  /// If there are any, a client must present one.
  std::vector<std::string> api_keys{};

  /// Listen beyond loopback without TLS or without keys. Whoever can read a connection that lacks
  /// TLS learns both parties' secrets.
  bool insecure = false;
};

/// A port on which clients queue. It is apart from the server so that it can be bound first: a port
/// in use then fails before the model's slow load.
class Listener {
 public:
  /// Reads the certificate again for later connections, replaces the API keys, and ends the
  /// connections of those that are gone. Throws InputError, and changes nothing, if a file or a key
  /// cannot be used or if `access` would turn TLS or keys on or off.
  ///
  /// Returns each key's number in the log and the metrics. The first keys are numbered by their
  /// places, from 1. A key keeps its number wherever it moves, and a new one takes an unused one.
  using Reload = std::function<std::vector<std::size_t>(const Access& access)>;

  /// Port 0 picks a free one. Throws InputError if the port is taken, if a file cannot be used, or
  /// if the host is not loopback and `access` lacks TLS or keys.
  Listener(const std::string& host, std::uint16_t port, const Access& access = {});

  Listener(Listener&& other) noexcept;
  Listener& operator=(Listener&& other) noexcept;
  ~Listener();

  /// "HOST:PORT" as bound, in the form that `Client::connect` takes.
  std::string address() const;

  /// Any thread may call the result at any time, also once `Server::run` has taken the listener.
  Reload reloader() const;

 private:
  friend class Server;

  std::unique_ptr<api::AuthenticatingListener> listener_;
};

struct ServerOptions {
  ModelSource model{};

  /// Let clients see logits, for log-probabilities and perplexity. Logits tell a client far more
  /// about the weights than tokens do.
  bool reveal_logits = false;

  /// How long a client may stay silent, or drip, within a request. Zero is for ever.
  std::chrono::milliseconds timeout = std::chrono::minutes(5);

  /// How many clients `run` serves at once.
  std::size_t max_clients = 4;

  /// Let clients see how long each operator took here. That is a side channel, so it is for
  /// benchmarks only.
  bool reveal_timings = false;

  /// How many more clients may wait for a place. One more is told that the server is busy,
  /// unless a client is idle.
  std::size_t max_waiting = 0;

  /// How long `run` lets generations go on once it is asked to stop.
  std::chrono::milliseconds grace{0};

  /// Where to keep clients' encrypted caches, or empty to keep none. Replicas may share it. Clients
  /// must not be able to read it: with its own key, one could decrypt activations there.
  std::filesystem::path cache_dir{};

  /// The most bytes of caches in that folder. To make room, the API key that holds the most bytes
  /// loses the cache that it used longest ago. A save is refused rather than let one key crowd out
  /// the others; docs/operating.md has the rule.
  std::uint64_t cache_quota = 20'000'000'000;

  /// The model's name for clients: printable UTF-8 of up to 256 bytes. If empty, its Hugging Face
  /// id or its folder's last part.
  std::string alias{};

  LinearMethod linear = LinearMethod::kPrepared;

  /// A client that has asked for nothing this long is idle, and gives its place to one that lacks
  /// it. A client asks for each step, so this must exceed the pauses within a generation.
  std::chrono::milliseconds idle_after = std::chrono::seconds(5);

  /// How long a client may ask for nothing if no other needs its place. Zero is for ever.
  std::chrono::milliseconds max_idle = std::chrono::hours(24);
};

/// The party that owns the weights. Threads may share it.
class Server {
 public:
  /// Takes one line about each connection that has ended, and any that the operator should act on.
  /// Calls never overlap, and must not throw.
  using Log = std::function<void(std::string_view line)>;

  /// Loads and encodes the model. Throws ModelError if it is damaged or would not fit in memory.
  explicit Server(const ServerOptions& options, const Progress& progress = {});

  Server(Server&& other) noexcept;
  Server& operator=(Server&& other) noexcept;
  ~Server();

  /// Serves each client on a thread of its own, and outlives whatever they do. Once `stop` is
  /// requested it closes the port, closes each connection when it falls idle or the grace ends, and
  /// returns.
  void run(Listener listener, const std::stop_token& stop, const Log& log = {}) const;

  /// Takes over a connected stream socket, and serves the client at its other end until it says
  /// goodbye. Throws ConnectionError or ProtocolError if it leaves in any other way.
  void serve(int socket) const;

  /// Counts of connections, tokens, bytes and caches, in Prometheus's text format. Tokens and bytes
  /// are also counted for each API key's number, whichever listener gave it.
  std::string metrics() const;

 private:
  struct State;
  std::unique_ptr<const State> state_;
};

}  // namespace cryptogen
