#include "net/link.h"

#include <fmt/format.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <deque>
#include <stdexcept>
#include <system_error>

#include "cryptogen/error.h"
#include "net/channel.h"
#include "net/frame.h"

namespace cryptogen::net {
namespace {

constexpr std::chrono::seconds kConnectTimeout{10};

// How long a refusal may wait behind queued messages that the peer is not reading.
constexpr std::chrono::seconds kRefusalPatience{2};

// What a kept message counts for beyond its bytes, so that empty ones cannot fill memory or time.
constexpr size_t kCostOfKeeping = 4096;

}  // namespace

/// Frames over a Channel, and the count of them.
class Link::Socket {
 public:
  enum Band : u8 { kInBand, kOutOfBand };

  Socket(std::shared_ptr<Stream> stream, std::string peer)
      : channel(std::move(stream), std::move(peer), meter) {}

  void write_message(std::span<const u8> message, Band band = kInBand,
                     Channel::Body kind = Channel::Body::kCopied) {
    if (message.size() > FrameHeader::kMaxSize) throw std::length_error("a message exceeds 1 GiB");
    write_frame({.size = message.size(), .out_of_band = band == kOutOfBand}, message, kind);
    if (observer) observer(Direction::kSent, message);
  }

  void write_refusal(std::string_view reason, Refusal kind) {
    reason = reason.substr(0, FrameHeader::kMaxRefusalSize);
    write_frame({.size = reason.size(), .refusal = true, .temporary = kind == Refusal::kTemporary},
                bytes_of(std::span(reason)));
    channel.drain_and_discard(kRefusalPatience);
  }

  Bytes read_message(size_t min_size, size_t max_size, Band band = kInBand) {
    std::deque<Bytes>& early = early_[band];
    const size_t size = early.empty() ? read_until(band) : early.front().size();
    if (size < min_size || size > max_size) {
      throw ProtocolError(fmt::format("{} sent a message of {} bytes instead of {}{}",
                                      channel.peer(), size, min_size < max_size ? "at most " : "",
                                      max_size));
    }
    Bytes message;
    if (early.empty()) {
      message = read_payload(size);
    } else {
      message = std::move(early.front());
      early.pop_front();
      early_bytes_ -= size + kCostOfKeeping;
    }
    if (observer) observer(Direction::kReceived, message);
    return message;
  }

  void drain(size_t limit) {
    if (channel.drain(limit)) return;
    // The peer is gone. Reading on throws either its refusal or the end of the stream.
    while (true) channel.skip(read_header().size);
  }

  u64 rounds = 0;
  Meter meter;
  Channel channel;
  std::function<void(Direction, std::span<const u8>)> observer;

 private:
  void write_frame(FrameHeader header, std::span<const u8> payload,
                   Channel::Body kind = Channel::Body::kCopied) {
    header.depth = sent_depth_ = received_depth_ + 1;
    const auto encoded = header.encode();
    channel.write(encoded, payload, kind);
    count(encoded.size() + payload.size(), header.depth);
  }

  // Keeps the other band's messages, and returns the size of this one's next.
  size_t read_until(Band band) {
    while (true) {
      const FrameHeader header = read_header();
      const Band its_band = header.out_of_band ? kOutOfBand : kInBand;
      if (its_band == band) return header.size;
      early_bytes_ += header.size + kCostOfKeeping;
      if (early_bytes_ > kQueueLimit) {
        throw ProtocolError(fmt::format("{} sent too much out of turn", channel.peer()));
      }
      early_[its_band].push_back(read_payload(header.size));
    }
  }

  Bytes read_payload(size_t size) {
    // A piece is zeroed and then filled while it is still in cache.
    constexpr size_t kPiece = size_t{128} << 10;
    Bytes payload;
    payload.reserve(size);
    while (payload.size() < size) {
      const size_t more = std::min(kPiece, size - payload.size());
      payload.resize(payload.size() + more);
      channel.read(std::span(payload).last(more));
    }
    return payload;
  }

  FrameHeader read_header() {
    FrameHeader::Encoded encoded;
    channel.expect();
    channel.read(encoded);
    // The peer's depth never falls, and it has received nothing deeper than this side has sent.
    const auto header =
        FrameHeader::decode(encoded, std::max<u64>(received_depth_, 1), sent_depth_ + 1);
    if (!header) {
      throw ProtocolError(
          fmt::format("{} {} CryptoGen's protocol", channel.peer(),
                      looks_like_http(encoded) ? "speaks HTTP, not" : "does not speak"));
    }
    received_depth_ = header->depth;
    count(encoded.size() + header->size, header->depth);
    if (header->refusal) {
      const Bytes reason = read_payload(header->size);
      const std::string message = fmt::format("{} refused: {}", channel.peer(), printable(reason));
      if (header->temporary) throw Unavailable(message);
      throw ProtocolError(message);
    }
    return *header;
  }

  void count(size_t bytes, u64 depth) {
    meter.add(Tally::kBytes, bytes);
    meter.add(Tally::kRounds, std::max(depth, rounds) - rounds);
    rounds = std::max(depth, rounds);
  }

  u64 sent_depth_ = 0;
  u64 received_depth_ = 0;
  std::array<std::deque<Bytes>, 2> early_;  // by Band
  size_t early_bytes_ = 0;
};

Link Link::connect(const std::string& host, std::uint16_t port) {
  auto stream = std::make_shared<Stream>(Address{host, port}, kConnectTimeout);
  return Link(std::make_unique<Socket>(std::move(stream), "the server"));
}

Link Link::adopt(int socket, std::string peer) {
  return Link(std::make_unique<Socket>(std::make_shared<Stream>(socket), std::move(peer)));
}

std::pair<Link, Link> Link::pair() {
  std::array<int, 2> ends{};
  if (socketpair(AF_UNIX, SOCK_STREAM, 0, ends.data()) != 0) {
    throw ConnectionError(
        fmt::format("cannot open a local socket: {}", std::system_category().message(errno)));
  }
  return {adopt(ends[0], "the server"), adopt(ends[1], "the client")};
}

Link::Link(std::unique_ptr<Socket> socket) : socket_(std::move(socket)) {}
Link::Link(Link&& other) noexcept = default;
Link& Link::operator=(Link&& other) noexcept = default;
Link::~Link() = default;

void Link::connect_tls(const TlsContext& context, const std::string& host) {
  socket_->channel.start_tls(Tls(context, host));
}

void Link::accept_tls(const TlsContext& context) {
  if (socket_->channel.peek() == Tls::kHandshakeRecord) {
    return socket_->channel.start_tls(Tls(context));
  }
  // Reading on names what the peer speaks instead, and lets one of ours hear the refusal.
  receive_up_to(FrameHeader::kMaxRefusalSize);
  throw ProtocolError("it takes only TLS connections; add --tls");
}

void Link::send(std::span<const u8> message) {
  socket_->write_message(message);
  socket_->drain(kQueueLimit);
}

Bytes Link::receive(size_t size) { return socket_->read_message(size, size); }

Bytes Link::receive_up_to(size_t limit) { return socket_->read_message(0, limit); }

Bytes Link::exchange(std::span<const u8> message, size_t size) try {
  socket_->write_message(message, Socket::kInBand, Channel::Body::kLent);
  Bytes reply = receive(size);
  flush();  // or the peer would wait for the rest while this side works on the reply
  return reply;
} catch (...) {
  socket_->channel.return_lent();
  throw;
}

void Link::send_out_of_band(std::span<const u8> message) {
  socket_->write_message(message, Socket::kOutOfBand);
  socket_->drain(kQueueLimit);
}

Bytes Link::receive_out_of_band(size_t size) {
  return socket_->read_message(size, size, Socket::kOutOfBand);
}

void Link::flush() { socket_->drain(0); }

void Link::refuse(std::string_view reason, Refusal kind) noexcept {
  try {
    socket_->write_refusal(reason, kind);
  } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch)
    // Nobody is left to tell, and the caller already has the error that matters.
  }
}

void Link::while_waiting(std::function<bool()> work) {
  socket_->channel.while_waiting(std::move(work));
}

void Link::set_timeout(std::chrono::milliseconds timeout) { socket_->channel.set_timeout(timeout); }

std::function<void()> Link::aborter() const {
  return [weak = socket_->channel.stream()] {
    if (const auto stream = weak.lock()) stream->shut_down();
  };
}

std::function<void()> Link::receive_aborter() const {
  return [weak = socket_->channel.stream()] {
    if (const auto stream = weak.lock()) stream->stop_reading();
  };
}

std::function<bool()> Link::open_check() const {
  return [weak = socket_->channel.stream()] {
    const auto stream = weak.lock();
    return stream && !stream->has_ended();
  };
}

void Link::observe(std::function<void(Direction, std::span<const u8>)> observer) {
  socket_->observer = std::move(observer);
}

Traffic Link::traffic() const {
  return {socket_->channel.bytes_sent(), socket_->channel.bytes_received(), socket_->rounds};
}

std::string Link::peer_address() const { return socket_->channel.stream().lock()->peer_address(); }

Meter& Link::meter() { return socket_->meter; }

}  // namespace cryptogen::net
