#pragma once

#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <cstring>
#include <functional>
#include <thread>
#include <vector>

#include "net/frame.h"
#include "net/link.h"

namespace cryptogen::test {

inline std::array<int, 2> socket_pair() {
  std::array<int, 2> ends{};
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0) {
    throw std::runtime_error("no sockets");
  }
  return ends;
}

/// Stands at the real server's end of a connection and rewrites what that sends. To the client, the
/// two together are a server that cheats.
class Relay {
 public:
  struct Frame {
    size_t index;  ///< among those in its direction
    net::FrameHeader::Encoded header;
    Bytes payload;
  };

  /// May change any byte, but not the payload's size.
  using Edit = std::function<void(Frame& frame)>;

  /// Both are called on threads of the relay's.
  explicit Relay(Edit from_server, Edit from_client = {})
      : down_([this, edit = std::move(from_server)] { pump(server_[1], client_[1], edit); }),
        up_([this, edit = std::move(from_client)] { pump(client_[1], server_[1], edit); }) {}

  Relay(const Relay&) = delete;
  Relay& operator=(const Relay&) = delete;

  /// Both ends must have been taken and closed.
  ~Relay() {
    down_.join();
    up_.join();
    close(client_[1]);
    close(server_[1]);
  }

  /// Each may be taken once.
  int client_socket() const { return client_[0]; }
  net::Link client_end() { return net::Link::adopt(client_[0], "the server"); }
  net::Link server_end() { return net::Link::adopt(server_[0], "the client"); }

 private:
  static bool read_all(int socket, std::span<u8> bytes) {
    return bytes.empty() ||
           std::cmp_equal(recv(socket, bytes.data(), bytes.size(), MSG_WAITALL), bytes.size());
  }

  // It reads on after the receiver has left, so that all that a party sent is seen.
  static void pump(int from, int to, const Edit& edit) {
    for (Frame frame{}; read_all(from, frame.header); ++frame.index) {
      u32 first_word = 0;
      std::memcpy(&first_word, frame.header.data(), sizeof first_word);
      frame.payload.resize(first_word & net::FrameHeader::kMaxSize);
      if (!read_all(from, frame.payload)) break;
      if (edit) edit(frame);
      send(to, frame.header.data(), frame.header.size(), MSG_NOSIGNAL);
      send(to, frame.payload.data(), frame.payload.size(), MSG_NOSIGNAL);
    }
    shutdown(to, SHUT_WR);
  }

  std::array<int, 2> client_ = socket_pair();
  std::array<int, 2> server_ = socket_pair();
  std::thread down_;
  std::thread up_;
};

}  // namespace cryptogen::test
