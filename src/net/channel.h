#pragma once

#include <chrono>
#include <deque>
#include <functional>
#include <memory>
#include <span>
#include <string>

#include "base/bytes.h"
#include "base/meter.h"
#include "net/message_deadline.h"
#include "net/stream.h"
#include "net/tls.h"

namespace cryptogen::net {

/// A Stream with a queue for what it will not take yet, a buffer for what came early, and perhaps
/// TLS.
///
/// Every wait also writes from the queue, so two parties that both write and then both read cannot
/// block each other. A wait throws ConnectionError when its MessageDeadline runs out.
class Channel {
 public:
  /// `meter` hears of the waits, and must outlive it.
  Channel(std::shared_ptr<Stream> stream, std::string peer, Meter& meter);

  /// Shakes hands, and from then on encrypts. Throws ProtocolError if the handshake fails.
  void start_tls(Tls tls);

  /// The first byte that the peer sends, left unread.
  u8 peek();

  /// Whether the queue copies a body. One that is lent must last until it is drained or
  /// `return_lent` is called.
  enum class Body { kCopied, kLent };

  /// Writes `head` and `body`, or queues them. Never waits.
  void write(std::span<const u8> head, std::span<const u8> body, Body kind = Body::kCopied);

  /// Copies what is left of any body that was lent.
  void return_lent();

  /// Waits until at most `limit` bytes are queued. False if the peer has stopped reading for good.
  [[nodiscard]] bool drain(size_t limit);

  /// Writes what it can of the queue within `timeout`, and drops whatever arrives meanwhile.
  void drain_and_discard(std::chrono::milliseconds timeout);

  /// Starts the peer's time for the next message.
  void expect() { deadline_.start(); }

  /// Fills `out`. Throws ConnectionError if the stream ends first.
  void read(std::span<u8> out);
  void skip(size_t size);

  /// See Link::while_waiting.
  void while_waiting(std::function<bool()> work) { spare_work_ = std::move(work); }

  void set_timeout(std::chrono::milliseconds timeout) { deadline_.set_timeout(timeout); }

  /// What has been written or queued, and what has been read, as it is on the wire.
  u64 bytes_sent() const { return sent_; }
  u64 bytes_received() const { return received_ - unread_.size(); }

  const std::string& peer() const { return peer_; }
  std::weak_ptr<Stream> stream() const { return stream_; }

 private:
  using Clock = Stream::Clock;

  struct Queued {
    std::span<const u8> rest;
    Bytes copy{};  ///< that holds it, unless it is lent

    void own() {
      if (copy.empty()) rest = copy = Bytes(rest.begin(), rest.end());
    }
  };

  void write_wire(std::span<const u8> head, std::span<const u8> body = {},
                  Body kind = Body::kCopied);
  void write_queued();
  size_t read_some(std::span<u8> out);
  size_t read_wire(std::span<u8> out);
  void feed_tls();
  [[noreturn]] void throw_closed() const;
  void wait(Stream::Until until);
  void throw_if_shut_down() const;

  std::shared_ptr<Stream> stream_;
  std::string peer_;
  Meter* meter_;
  std::function<bool()> spare_work_;
  MessageDeadline deadline_;
  std::optional<Tls> tls_;
  u64 sent_ = 0;
  u64 received_ = 0;

  std::deque<Queued> queue_;
  size_t queued_ = 0;
  bool write_failed_ = false;

  Bytes buffer_;
  std::span<const u8> unread_;  // within buffer_, and as it was on the wire
};

}  // namespace cryptogen::net
