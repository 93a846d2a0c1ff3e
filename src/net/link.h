#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <utility>

#include "base/bytes.h"
#include "base/meter.h"
#include "cryptogen/error.h"
#include "net/tls.h"

namespace cryptogen::net {

/// What has crossed a link, frame headers and TLS included.
struct Traffic {
  u64 sent = 0;
  u64 received = 0;
  /// The longest chain of messages in which each had to wait for the one before. A request and its
  /// reply are two rounds; two messages that cross are one.
  u64 rounds = 0;

  u64 bytes() const { return sent + received; }
};

enum class Direction { kSent, kReceived };

/// Whether a new connection might fare better.
enum class Refusal { kFinal, kTemporary };

/// The peer's refusal was a temporary one.
class Unavailable : public ProtocolError {
 public:
  using ProtocolError::ProtocolError;
};

/// Whether a new connection might fare better than the one that failed with `error`.
inline bool is_temporary(const std::exception& error) {
  return dynamic_cast<const ConnectionError*>(&error) != nullptr ||
         dynamic_cast<const Unavailable*>(&error) != nullptr;
}

/// An ordered stream of messages between the two parties. One thread at a time.
///
/// A peer that goes away or stays silent past the timeout raises ConnectionError. A message of the
/// wrong size, or a refusal, raises ProtocolError. After either, only `refuse` is of any use.
class Link {
 public:
  /// `send` waits only while more than this many bytes are queued.
  static constexpr size_t kQueueLimit = size_t{16} << 20;

  /// Throws ConnectionError if no server accepts within ten seconds.
  static Link connect(const std::string& host, std::uint16_t port);

  /// Takes over a connected stream socket. `peer` names the other end in errors: "the server".
  static Link adopt(int socket, std::string peer);

  /// Two ends of a local socket: the client's, then the server's.
  static std::pair<Link, Link> pair();

  Link(Link&& other) noexcept;
  Link& operator=(Link&& other) noexcept;

  /// Closes the socket at once. What was not flushed is lost.
  ~Link();

  /// Each starts TLS, before any message. They throw ProtocolError if the peer does not speak it,
  /// or if the server's certificate is not to be trusted for `host`.
  void connect_tls(const TlsContext& context, const std::string& host);
  void accept_tls(const TlsContext& context);

  /// Writes what the socket will take and queues the rest, which every later call keeps writing.
  /// Two messages that may be larger than `kQueueLimit` must cross by `exchange`.
  void send(std::span<const u8> message);

  /// The next message, which must have exactly `size` bytes.
  Bytes receive(size_t size);

  /// The next message, which may have up to `limit` bytes.
  Bytes receive_up_to(size_t limit);

  /// Sends and receives at once, so that both parties may call it with messages of any size.
  Bytes exchange(std::span<const u8> message, size_t size);

  /// A second stream, in order within itself. A message of either stream that comes while the other
  /// is awaited is kept for later, up to `kQueueLimit` bytes in all.
  void send_out_of_band(std::span<const u8> message);
  Bytes receive_out_of_band(size_t size);

  /// Waits until everything queued is written. Call it before working alone for long.
  void flush();

  /// Calls `work` again and again while a message is awaited, until it returns false for having
  /// none left. Each call should take microseconds, and must not use the link.
  void while_waiting(std::function<bool()> work);

  /// Tells the peer why this side gives up; its next receive throws with `reason`. Never throws.
  void refuse(std::string_view reason, Refusal kind = Refusal::kFinal) noexcept;

  /// How long the peer may stay silent, or drip, while this side waits for a message. Zero, the
  /// default, is for ever.
  void set_timeout(std::chrono::milliseconds timeout);

  /// A function that makes the link's current and later calls throw ConnectionError. Any thread may
  /// call it at any time, even once the link is gone.
  std::function<void()> aborter() const;

  /// As `aborter`, but it ends only a wait for the peer, so that `refuse` can still tell it why.
  std::function<void()> receive_aborter() const;

  /// A function that tells whether neither side has hung up yet. It may be called as `aborter`'s.
  std::function<bool()> open_check() const;

  /// Calls `observer` with each message from now on, in program order.
  void observe(std::function<void(Direction, std::span<const u8>)> observer);

  Traffic traffic() const;

  /// The peer's "HOST:PORT", or nothing if the socket is a local one or has ended.
  std::string peer_address() const;

  /// The link charges its traffic to this, and the layers above their own work.
  Meter& meter();

 private:
  class Socket;
  explicit Link(std::unique_ptr<Socket> socket);
  std::unique_ptr<Socket> socket_;
};

}  // namespace cryptogen::net
