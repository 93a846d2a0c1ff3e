#pragma once

#include <condition_variable>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

#include "cryptogen/cryptogen.h"
#include "net/address.h"
#include "net/link.h"

namespace cryptogen::test {

/// A server on a thread and a free loopback port.
class RunningServer {
 public:
  explicit RunningServer(const ServerOptions& options, const Access& access = {})
      : server_(options) {
    Listener listener("127.0.0.1", 0, access);
    address_ = listener.address();
    reload_ = listener.reloader();
    const auto run = [this](const std::stop_token& stop, Listener own) {
      server_.run(std::move(own), stop, [this](std::string_view line) {
        const std::scoped_lock lock(mutex_);
        log_.emplace_back(line);
        logged_.notify_all();
      });
    };
    thread_ = std::jthread(run, std::move(listener));
  }

  const std::string& address() const { return address_; }
  Client connect(const ClientOptions& options = {}) const {
    return Client::connect(address_, options);
  }
  net::Link connect_raw() const {
    const auto [host, port] = net::parse_address(address_);
    return net::Link::connect(host, port);
  }

  /// Waits for that line of the log.
  std::string line(size_t index) {
    std::unique_lock lock(mutex_);
    logged_.wait(lock, [&] { return log_.size() > index; });
    return log_[index];
  }

  /// The value of a series, as in `cryptogen_clients{stage="served"}`.
  size_t metric(const std::string& series) const {
    const std::string text = server_.metrics();
    return std::stoull(text.substr(text.find('\n' + series + ' ') + series.size() + 2));
  }

  std::vector<size_t> reload(const Access& access) const { return reload_(access); }
  void ask_to_stop() { thread_.request_stop(); }
  void stop() { thread_ = {}; }

 private:
  Server server_;
  std::string address_;
  Listener::Reload reload_;
  std::mutex mutex_;
  std::condition_variable logged_;
  std::vector<std::string> log_;
  std::jthread thread_;
};

}  // namespace cryptogen::test
