#include "net/channel.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <thread>
#include <utility>

#include "cryptogen/error.h"

namespace cryptogen::net {
namespace {

// One read fetches a header with its small payload. Larger payloads bypass the buffer.
constexpr size_t kBufferSize = size_t{16} << 10;

// Enough to make system calls rare, and little enough to stay in cache.
constexpr size_t kSealedAtOnce = 8 * Tls::kRecordSize;

// Nearly every reply of a peer on this machine comes within this, and a virtual core that has gone
// to sleep takes a good part of it to wake.
constexpr std::chrono::microseconds kSpin{1000};

}  // namespace

Channel::Channel(std::shared_ptr<Stream> stream, std::string peer, Meter& meter)
    : stream_(std::move(stream)), peer_(std::move(peer)), meter_(&meter), buffer_(kBufferSize) {}

void Channel::start_tls(Tls tls) {
  tls_ = std::move(tls);
  expect();
  try {
    while (!tls_->handshake()) {
      write_wire(tls_->take_output());
      feed_tls();
    }
  } catch (const ProtocolError&) {
    write_wire(tls_->take_output());
    throw;
  }
  write_wire(tls_->take_output());
}

u8 Channel::peek() {
  expect();
  if (unread_.empty()) unread_ = std::span(buffer_).first(read_wire(buffer_));
  return unread_.front();
}

void Channel::write(std::span<const u8> head, std::span<const u8> body, Body kind) {
  if (!tls_) return write_wire(head, body, kind);

  // A record of its own would treble the header.
  const auto start = body.first(std::min(body.size(), Tls::kRecordSize - head.size()));
  Bytes record(head.begin(), head.end());
  record.insert(record.end(), start.begin(), start.end());
  tls_->write(record);
  for (body = body.subspan(start.size()); !body.empty();) {
    const auto piece = body.first(std::min(body.size(), kSealedAtOnce));
    tls_->write(piece);
    body = body.subspan(piece.size());
    if (!body.empty()) write_wire(tls_->take_output());
  }
  write_wire(tls_->take_output());
}

void Channel::return_lent() {
  for (Queued& each : queue_) each.own();
}

void Channel::write_wire(std::span<const u8> head, std::span<const u8> body, Body kind) {
  throw_if_shut_down();
  sent_ += head.size() + body.size();
  write_queued();
  const auto taken = queue_.empty() ? stream_->write_some(head, body) : 0;
  if (!taken) write_failed_ = true;
  if (write_failed_) return;

  size_t written = *taken;
  for (const auto& [part, is_copied] : {std::pair(head, true), {body, kind == Body::kCopied}}) {
    const auto rest = part.subspan(std::min(written, part.size()));
    written -= part.size() - rest.size();
    if (rest.empty()) continue;
    queue_.push_back({rest});
    if (is_copied) queue_.back().own();
    queued_ += rest.size();
  }
}

// A failure is only noted here: what the peer sent before it left may explain why it did.
void Channel::write_queued() {
  while (!queue_.empty()) {
    std::span<const u8>& rest = queue_.front().rest;
    const auto written = stream_->write_some(rest);
    if (!written) {
      write_failed_ = true;
      queue_.clear();
      queued_ = 0;
      return;
    }
    if (*written > 0) deadline_.credit(*written);
    queued_ -= *written;
    rest = rest.subspan(*written);
    if (!rest.empty()) return;
    queue_.pop_front();
  }
}

bool Channel::drain(size_t limit) {
  throw_if_shut_down();
  deadline_.start();
  while (queued_ > limit) {
    const auto start = Clock::now();
    wait(Stream::Until::kWritable);
    meter_->add_wait(Clock::now() - start);
    write_queued();
  }
  return !write_failed_;
}

void Channel::drain_and_discard(std::chrono::milliseconds timeout) {
  const auto deadline = Clock::now() + timeout;
  unread_ = {};
  while (!queue_.empty() && stream_->wait(Stream::Until::kEither, deadline)) {
    write_queued();
    if (!stream_->read_some(buffer_)) return;
  }
}

void Channel::read(std::span<u8> out) {
  throw_if_shut_down();
  while (!out.empty()) {
    const size_t size = read_some(out);
    deadline_.credit(size);
    out = out.subspan(size);
  }
}

void Channel::skip(size_t size) {
  std::array<u8, 4096> sink{};
  for (; size > sink.size(); size -= sink.size()) read(sink);
  read(std::span(sink).first(size));
}

// This and the next return at least one byte.
size_t Channel::read_some(std::span<u8> out) {
  while (tls_) {
    const auto size = tls_->read(out);
    if (!size) throw_closed();
    if (*size > 0) return *size;
    feed_tls();
  }
  if (unread_.empty() && out.size() >= buffer_.size()) return read_wire(out);
  if (unread_.empty()) unread_ = std::span(buffer_).first(read_wire(buffer_));
  const size_t size = std::min(out.size(), unread_.size());
  std::copy_n(unread_.begin(), size, out.begin());
  unread_ = unread_.subspan(size);
  return size;
}

size_t Channel::read_wire(std::span<u8> out) {
  const auto spin_end = Clock::now() + kSpin;
  for (std::optional<Clock::time_point> last_try;;) {
    if (last_try) meter_->add_wait(Clock::now() - *last_try);
    write_queued();
    const auto now = Clock::now();
    const auto size = stream_->read_some(out);
    if (!size) throw_closed();
    received_ += *size;
    if (*size > 0) return *size;
    last_try = now;
    if (queue_.empty() && spare_work_ && spare_work_()) continue;
    if (now < spin_end) {
      std::this_thread::yield();  // The peer may be waiting for this very core.
    } else {
      wait(queue_.empty() ? Stream::Until::kReadable : Stream::Until::kEither);
    }
  }
}

// Only what TLS yields extends the deadline, so that its own messages cannot hold a connection.
void Channel::feed_tls() {
  if (unread_.empty()) unread_ = std::span(buffer_).first(read_wire(buffer_));
  tls_->feed(std::exchange(unread_, {}));
  deadline_.credit(0);
}

void Channel::wait(Stream::Until until) {
  if (!stream_->wait(until, deadline_.deadline())) {
    const double seconds = std::chrono::duration<double>(deadline_.timeout()).count();
    const auto* fault = deadline_.moved() ? "stalled or dripped" : "did not respond";
    throw ConnectionError(fmt::format("{} {} for {:g} s", peer_, fault, seconds));
  }
  throw_if_shut_down();
}

void Channel::throw_closed() const {
  throw_if_shut_down();
  throw ConnectionError(fmt::format("{} closed the connection", peer_));
}

void Channel::throw_if_shut_down() const {
  if (stream_->is_shut_down()) {
    throw ConnectionError(fmt::format("the connection to {} was aborted", peer_));
  }
}

}  // namespace cryptogen::net
