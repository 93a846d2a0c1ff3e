#pragma once

#include <chrono>
#include <condition_variable>
#include <list>
#include <mutex>
#include <optional>
#include <stop_token>
#include <thread>

#include "net/http/message.h"
#include "net/listener.h"
#include "net/stream.h"

namespace cryptogen::http {

/// A small HTTP server, with a thread for each caller. It serves from construction to destruction,
/// which abandons the requests under way and lets their handlers answer.
class Server {
 public:
  /// Beyond this many at once, callers wait in the port's backlog.
  static constexpr size_t kMaxCallers = 64;

  /// While one waits, any caller whose request is still incomplete after this long is turned away.
  static constexpr std::chrono::seconds kStallTime{2};

  Server(net::Listener listener, size_t body_limit, Handler handler);

 private:
  using Clock = net::Stream::Clock;
  enum class Stage { kReading, kAnswering, kFinished };

  struct Caller {
    explicit Caller(int socket) : stream(std::in_place, socket) {}

    std::optional<net::Stream> stream;
    Clock::time_point admitted_at;
    Stage stage = Stage::kReading;
    std::jthread thread;
  };

  void accept_callers(const std::stop_token& stop);
  void admit(int socket, const std::stop_token& stop);
  void serve(Caller& caller, const std::stop_token& stop);
  void enter(Caller& caller, Stage stage);

  net::Listener listener_;
  size_t body_limit_;
  Handler handler_;
  std::mutex mutex_;  // For each caller's stage. Only the acceptor touches the list itself.
  std::condition_variable changed_;
  std::list<Caller> callers_;
  std::jthread acceptor_;  // Last, so that it ends first.
};

}  // namespace cryptogen::http
