#pragma once

#include <chrono>
#include <memory>
#include <optional>
#include <span>

#include "base/integers.h"
#include "net/address.h"

namespace cryptogen::net {

/// The bytes under a Link: a connected socket that knows nothing of messages. Only `wait` blocks.
/// A second thread may wait, shut it down, and ask whether it has ended.
class Stream {
 public:
  using Clock = std::chrono::steady_clock;

  enum class Until { kReadable, kWritable, kEither, kHangUp };

  /// Throws ConnectionError if nothing at `address` accepts within `timeout`.
  Stream(const Address& address, std::chrono::milliseconds timeout);

  /// Takes over a connected stream socket.
  explicit Stream(int socket);

  ~Stream();

  /// Reads what has arrived, perhaps nothing, and returns its size. Empty once the stream has
  /// ended. `out` must have room.
  std::optional<size_t> read_some(std::span<u8> out);

  /// Writes as much of `head` and then `body` as fits, in one system call, and returns how much.
  /// Empty once the peer is gone.
  std::optional<size_t> write_some(std::span<const u8> head, std::span<const u8> body = {});

  /// Sleeps until the stream is ready or has ended. False if `deadline` comes first.
  bool wait(Until until, Clock::time_point deadline);

  /// Ends both directions, and wakes a thread that is in `wait`.
  void shut_down() noexcept;
  bool is_shut_down() const;

  /// Ends reading alone, as if the peer had finished writing.
  void stop_reading() noexcept;

  /// Whether either side has hung up, though bytes may be left to read.
  bool has_ended() const;

  /// "HOST:PORT", or nothing if the socket is a local one or has ended.
  std::string peer_address() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

/// Keeps a descriptor from leaking into child processes, where it would hold a connection open.
void close_on_exec(int descriptor);

}  // namespace cryptogen::net
