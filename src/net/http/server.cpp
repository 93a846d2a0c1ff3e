#include "net/http/server.h"

#include <functional>
#include <utility>

#include "net/http/exchange.h"

namespace cryptogen::http {
namespace {

// How long the acceptor pauses when it is short of places, descriptors or memory.
constexpr std::chrono::milliseconds kAcceptPause{250};

}  // namespace

Server::Server(net::Listener listener, size_t body_limit, Handler handler)
    : listener_(std::move(listener)),
      body_limit_(body_limit),
      handler_(std::move(handler)),
      acceptor_(std::bind_front(&Server::accept_callers, this)) {}

void Server::accept_callers(const std::stop_token& stop) {
  const std::stop_callback on_stop(stop, [this] { listener_.stop(); });
  while (!stop.stop_requested()) {
    try {
      if (const auto socket = listener_.accept_socket()) admit(*socket, stop);
    } catch (const std::exception&) {
      std::this_thread::sleep_for(kAcceptPause);
    }
  }
  for (Caller& caller : callers_) caller.thread.request_stop();
}

void Server::admit(int socket, const std::stop_token& stop) {
  // It joins the others only once it has a thread, so that an exception closes it.
  std::list<Caller> arrival;
  Caller& caller = arrival.emplace_back(socket);

  std::unique_lock lock(mutex_);
  while (!stop.stop_requested()) {
    callers_.remove_if([](const Caller& other) { return other.stage == Stage::kFinished; });
    if (callers_.size() < kMaxCallers) break;
    for (Caller& other : callers_) {
      if (other.stage == Stage::kReading && Clock::now() - other.admitted_at > kStallTime) {
        other.thread.request_stop();
      }
    }
    changed_.wait_for(lock, kAcceptPause);
  }
  caller.admitted_at = Clock::now();
  caller.thread =
      std::jthread([this, &caller](const std::stop_token& dismissed) { serve(caller, dismissed); });
  callers_.splice(callers_.end(), arrival);
}

void Server::serve(Caller& caller, const std::stop_token& stop) {
  try {
    exchange(*caller.stream, body_limit_, stop, [&](const Request& request) {
      enter(caller, Stage::kAnswering);
      return handler_(request);
    });
  } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): only this request fails
  }
  caller.stream.reset();
  enter(caller, Stage::kFinished);
}

void Server::enter(Caller& caller, Stage stage) {
  const std::scoped_lock lock(mutex_);
  caller.stage = stage;
  changed_.notify_one();
}

}  // namespace cryptogen::http
