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

namespace cryptogen::net {

/// What has crossed a link, frame headers included.
struct Traffic {
  u64 sent = 0;
  u64 received = 0;
  /// The longest chain of messages in which each had to wait for the one before. A request and its
  /// reply are two rounds; two messages that cross are one.
  u64 rounds = 0;

  u64 bytes() const { return sent + received; }
};

enum class Direction { kSent, kReceived };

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

  /// Writes what the socket will take and queues the rest, which every later call keeps writing.
  /// Two messages that may be larger than `kQueueLimit` must cross by `exchange`.
  void send(std::span<const u8> message);

  /// The next message, which must have exactly `size` bytes.
  Bytes receive(size_t size);

  /// The next message, which may have up to `limit` bytes.
  Bytes receive_up_to(size_t limit);

  /// Sends and receives at once, so that both parties may call it with messages of any size.
  Bytes exchange(std::span<const u8> message, size_t size);

  /// Waits until everything queued is written. Call it before working alone for long.
  void flush();

  /// Tells the peer why this side gives up; its next receive throws with `reason`. Never throws.
  void refuse(std::string_view reason) noexcept;

  /// How long the peer may stay silent while this side waits for it. Zero, the default, is for
  /// ever.
  void set_timeout(std::chrono::milliseconds timeout);

  /// A function that makes the link's current and later calls throw ConnectionError. Any thread may
  /// call it at any time, even once the link is gone.
  std::function<void()> aborter() const;

  /// Calls `observer` with each message from now on, in program order.
  void observe(std::function<void(Direction, std::span<const u8>)> observer);

  Traffic traffic() const;

  /// The link charges its traffic to this, and the layers above their own work.
  Meter& meter();

 private:
  class Socket;
  explicit Link(std::unique_ptr<Socket> socket);
  std::unique_ptr<Socket> socket_;
};

}  // namespace cryptogen::net
