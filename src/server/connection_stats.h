#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <optional>
#include <string>

#include "protocol/server.h"
#include "server/metrics.h"

namespace cryptogen::api {

/// The stage and the costs of one connection, kept by the thread that serves it.
class ConnectionStats final : public protocol::Observer {
 public:
  using Clock = std::chrono::steady_clock;

  /// `report` takes faults of the server's own that the connection outlives.
  ConnectionStats(net::Link& link, Metrics& metrics, std::function<void(std::string_view)> report);

  /// Calls `serve`, which starts at the stage kGreeting, and counts how it ends. If it throws, the
  /// client is told as much as it may know, and the exception passes on.
  void record(const std::function<void()>& serve);

  void enter(Metrics::Series stage);

  /// The number of the API key that the connection's costs count for, or zero.
  void set_key(size_t key) { key_ = key; }
  size_t key() const { return key_; }

  /// Any thread may ask these two.
  bool is_greeting() const { return stage_ == Metrics::kGreeting; }
  bool is_idle_since(Clock::time_point time) const { return idle_since_.load() <= time; }

  /// What it has cost, for the log.
  std::string summary() const;

  void on_idle() override;
  void on_request() override { idle_since_ = Clock::time_point::max(); }
  void on_step(size_t tokens, bool has_output) override;
  void on_cache(Outcome outcome, std::string_view fault) override;

 private:
  void count_traffic();

  net::Link* link_;
  Metrics* metrics_;
  std::function<void(std::string_view)> report_;
  Clock::time_point start_ = Clock::now();
  std::atomic<Metrics::Series> stage_ = Metrics::kGreeting;
  std::atomic<Clock::time_point> idle_since_ = Clock::time_point::max();
  net::Traffic counted_;
  size_t key_ = 0;
  size_t tokens_ = 0;
};

}  // namespace cryptogen::api
