#pragma once

#include <atomic>
#include <list>
#include <mutex>
#include <string_view>
#include <thread>

#include "net/admission_queue.h"
#include "server/authenticator.h"
#include "server/connection_stats.h"

namespace cryptogen::api {

/// Authenticates each connection, queues it, then serves it, on a thread of its own, and logs how
/// it ended. Its destruction closes the connections that remain and waits for their threads.
class ConnectionManager {
 public:
  /// All but `log` must outlive it.
  ConnectionManager(const ServerOptions& options, const Authenticator& authenticator,
                    const protocol::Server& model, u64 spare_bytes, Metrics& metrics,
                    Server::Log log);

  /// Returns at once. One thread at a time, as for `drain`.
  void admit(net::Link link);

  /// Refuses queued connections, and returns when all others have finished or the grace is over.
  void drain();

  void log(std::string_view line);

 private:
  struct Connection {
    Connection(ConnectionManager& manager, net::Link own, u64 serial);

    u64 number;
    std::optional<net::Link> link;  // Closed by its thread, so that the client hears at once.
    ConnectionStats stats;
    std::atomic<bool> finished = false;
    std::jthread thread;
  };

  void run(Connection& connection, const std::stop_token& stop);
  void authenticate_and_serve(Connection& connection);
  void queue_and_serve(Connection& connection, const protocol::Credential& owner);

  const ServerOptions* options_;
  const Authenticator* authenticator_;
  const protocol::Server* model_;
  u64 spare_bytes_;  // for each connection; see protocol::Room
  Metrics* metrics_;
  Server::Log log_;
  std::mutex log_mutex_;
  net::AdmissionQueue queue_;
  std::atomic<bool> draining_ = false;
  u64 accepted_ = 0;
  std::list<Connection> connections_;  // Last, so that the threads end before what they use.
};

}  // namespace cryptogen::api
