#pragma once

#include <atomic>
#include <list>
#include <mutex>
#include <string_view>
#include <thread>

#include "api/door.h"
#include "api/places.h"
#include "api/visit.h"

namespace cryptogen::api {

/// Gives each connection a thread, leads it through the door and the queue to the model, and logs
/// how it left. Its destruction closes the connections that remain and waits for their threads.
class Reception {
 public:
  /// All but `log` must outlive it.
  Reception(const ServerOptions& options, const Door& door, const protocol::Server& model,
            Metrics& metrics, Server::Log log);

  /// Returns at once. One thread at a time, as for `drain`.
  void admit(net::Link link);

  /// Turns away those who wait, and returns when all others have finished or the grace is over.
  void drain();

  void log(std::string_view line);

 private:
  struct Guest {
    Guest(Reception& reception, net::Link own, u64 arrival);

    u64 number;
    std::optional<net::Link> link;  // Closed by its thread, so that the client hears at once.
    Visit visit;
    size_t key = 0;
    std::atomic<bool> gone = false;
    std::jthread thread;
  };

  void attend(Guest& guest, const std::stop_token& stop);
  void lead(Guest& guest);

  const ServerOptions* options_;
  const Door* door_;
  const protocol::Server* model_;
  Metrics* metrics_;
  Server::Log log_;
  std::mutex log_mutex_;
  Places places_;
  std::atomic<bool> draining_ = false;
  u64 arrivals_ = 0;
  std::list<Guest> guests_;  // Last, so that the threads end before what they use.
};

}  // namespace cryptogen::api
