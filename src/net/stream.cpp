#include "net/stream.h"

#include <fcntl.h>
#include <fmt/format.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cctype>
#include <climits>
#include <utility>

#include <boost/asio/connect.hpp>
#include <boost/asio/generic/stream_protocol.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>

#include "cryptogen/error.h"

namespace cryptogen::net {
namespace {

namespace asio = boost::asio;
using asio::ip::tcp;
using boost::system::error_code;
using Protocol = asio::generic::stream_protocol;

constexpr int kLocalBufferSize = 4 << 20;

// A peer whose machine vanishes is noticed after two minutes, not the system's two hours.
constexpr int kKeepAliveIdleSeconds = 60;
constexpr int kKeepAliveIntervalSeconds = 10;
constexpr int kKeepAliveProbes = 6;

std::string describe(const error_code& error) {
  std::string text = error.message();
  if (!text.empty()) text[0] = static_cast<char>(std::tolower(static_cast<u8>(text[0])));
  return text;
}

int connect_to(const Address& address, std::chrono::milliseconds timeout) {
  asio::io_context context;
  error_code error;
  const auto endpoints = tcp::resolver(context).resolve(address.host, std::to_string(address.port),
                                                        tcp::resolver::numeric_service, error);
  if (error) {
    throw ConnectionError(
        fmt::format("cannot find the host '{}' ({})", address.host, describe(error)));
  }

  tcp::socket socket(context);
  error = asio::error::timed_out;
  asio::async_connect(socket, endpoints,
                      [&](const error_code& result, const tcp::endpoint&) { error = result; });
  context.run_for(timeout);
  if (error) {
    throw ConnectionError(fmt::format("no server at {} ({}); start one with `cryptogen serve`",
                                      to_string(address), describe(error)));
  }
  return socket.release();
}

// These options only tune, so a system that refuses one is no reason to fail.
void tune(int socket, int family) {
  const auto set = [&](int level, int option, int value) {
    setsockopt(socket, level, option, &value, sizeof value);
  };
  if (family == AF_UNIX) {
    // TCP grows its buffers to megabytes by itself, and stops doing so once given a size.
    set(SOL_SOCKET, SO_SNDBUF, kLocalBufferSize);
    return;
  }
  set(IPPROTO_TCP, TCP_NODELAY, 1);
  set(SOL_SOCKET, SO_KEEPALIVE, 1);
#ifdef TCP_KEEPIDLE
  set(IPPROTO_TCP, TCP_KEEPIDLE, kKeepAliveIdleSeconds);
#endif
  set(IPPROTO_TCP, TCP_KEEPINTVL, kKeepAliveIntervalSeconds);
  set(IPPROTO_TCP, TCP_KEEPCNT, kKeepAliveProbes);
}

std::optional<size_t> transferred(size_t size, const error_code& error) {
  if (error && error != asio::error::would_block && error != asio::error::interrupted) {
    return std::nullopt;
  }
  return size;
}

}  // namespace

struct Stream::State {
  // Asio needs descriptors of its own, so this fails just when a leak would hurt most.
  static std::unique_ptr<State> owning(int socket) try {
    auto state = std::make_unique<State>();
    state->socket.assign(Protocol(AF_UNSPEC, 0), socket);
    return state;
  } catch (...) {
    ::close(socket);
    throw;
  }

  asio::io_context context;
  Protocol::socket socket{context};
  std::atomic<bool> shut_down = false;
};

Stream::Stream(const Address& address, std::chrono::milliseconds timeout)
    : Stream(connect_to(address, timeout)) {}

Stream::Stream(int socket) try : state_(State::owning(socket)) {
  state_->socket.non_blocking(true);
  close_on_exec(socket);
  tune(socket, state_->socket.local_endpoint().protocol().family());
} catch (const boost::system::system_error& error) {
  throw ConnectionError(fmt::format("cannot use the socket ({})", describe(error.code())));
}

Stream::~Stream() = default;

std::optional<size_t> Stream::read_some(std::span<u8> out) {
  error_code error;
  const size_t size = state_->socket.read_some(asio::buffer(out.data(), out.size()), error);
  return transferred(size, error);
}

std::optional<size_t> Stream::write_some(std::span<const u8> head, std::span<const u8> body) {
  const std::array buffers{asio::buffer(head.data(), head.size()),
                           asio::buffer(body.data(), body.size())};
  error_code error;
  const size_t size = state_->socket.write_some(buffers, error);  // Asio suppresses SIGPIPE.
  return transferred(size, error);
}

// Asio's blocking wait takes neither a deadline nor two directions, hence poll.
bool Stream::wait(Until until, Clock::time_point deadline) {
  pollfd request{.fd = state_->socket.native_handle(), .events = 0, .revents = 0};
  if (until == Until::kReadable || until == Until::kEither) request.events |= POLLIN;
  if (until == Until::kWritable || until == Until::kEither) request.events |= POLLOUT;
  if (until == Until::kHangUp) request.events |= POLLRDHUP;
  for (auto now = Clock::now(); now < deadline; now = Clock::now()) {
    const i64 left = std::chrono::ceil<std::chrono::milliseconds>(deadline - now).count();
    const int ready = poll(&request, 1, static_cast<int>(std::min<i64>(left, INT_MAX)));
    if (ready > 0) return true;
    if (ready < 0 && errno != EINTR) {
      const error_code error(errno, boost::system::system_category());
      throw ConnectionError(fmt::format("cannot wait on the socket ({})", describe(error)));
    }
  }
  return false;
}

void Stream::shut_down() noexcept {
  state_->shut_down = true;
  shutdown(state_->socket.native_handle(), SHUT_RDWR);
}

bool Stream::is_shut_down() const { return state_->shut_down; }

void Stream::stop_reading() noexcept { shutdown(state_->socket.native_handle(), SHUT_RD); }

bool Stream::has_ended() const {
  pollfd request{.fd = state_->socket.native_handle(), .events = POLLRDHUP, .revents = 0};
  return poll(&request, 1, 0) > 0;
}

std::string Stream::peer_address() const {
  tcp::endpoint peer;
  auto size = static_cast<socklen_t>(peer.capacity());
  if (getpeername(state_->socket.native_handle(), peer.data(), &size) != 0 ||
      peer.data()->sa_family == AF_UNIX) {
    return {};
  }
  return to_string({peer.address().to_string(), peer.port()});
}

void close_on_exec(int descriptor) { fcntl(descriptor, F_SETFD, FD_CLOEXEC); }

}  // namespace cryptogen::net
