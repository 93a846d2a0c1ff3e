#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>

#include "cryptogen/error.h"
#include "net/link.h"

namespace cryptogen::net {

class PortInUse : public InputError {
 public:
  using InputError::InputError;
};

/// A TCP port on which a server waits for clients.
class Listener {
 public:
  /// Port 0 picks a free one. Throws InputError if the host is unknown or the port is taken.
  Listener(const std::string& host, std::uint16_t port);

  /// The same, or nothing if other machines could connect to that host.
  static std::optional<Listener> on_loopback(const std::string& host, std::uint16_t port);

  Listener(Listener&& other) noexcept;
  Listener& operator=(Listener&& other) noexcept;
  ~Listener();

  /// "HOST:PORT", with the numeric host and the port that were bound.
  std::string address() const;
  std::uint16_t port() const;

  /// Waits for the next client. Empty once `stop` was called. One thread at a time.
  std::optional<Link> accept();

  /// The same, for another protocol. The caller owns the socket.
  std::optional<int> accept_socket();

  /// Ends the current and every later `accept`. Any thread may call it, but no signal handler.
  void stop();

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace cryptogen::net
