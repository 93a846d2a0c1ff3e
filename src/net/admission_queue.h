#pragma once

#include <chrono>
#include <condition_variable>
#include <functional>
#include <list>
#include <mutex>
#include <optional>

#include "base/integers.h"

namespace cryptogen::net {

/// A number of places, and a bounded queue for them: first come, first served. When a ticket lacks
/// a place, the holder that has been idle longest is displaced, if it has been idle long enough.
class AdmissionQueue {
 public:
  using Clock = std::chrono::steady_clock;

  /// Holds a place, or a turn in the queue, while it lives.
  class Ticket {
   public:
    /// Throws Unavailable if the queue is full and nobody can be displaced.
    explicit Ticket(AdmissionQueue& owner);
    Ticket(const Ticket&) = delete;
    Ticket& operator=(const Ticket&) = delete;
    ~Ticket();

    /// Waits for a place, but no longer than `timeout` unless a displaced holder is about to leave
    /// it one. Returns zero once it has one, and else where it stands in the queue, from 1.
    size_t wait(std::chrono::milliseconds timeout);

    /// Lets others displace this holder until `resume`. The one that does calls `wake`, under the
    /// queue's lock. The place is free only when the ticket is gone, so that must follow soon.
    void idle(std::function<void()> wake);

    /// False if it has been displaced.
    [[nodiscard]] bool resume();

   private:
    friend class AdmissionQueue;

    AdmissionQueue* owner_;
    std::list<Ticket*>::iterator entry_;
    std::optional<Clock::time_point> idle_since_;
    std::function<void()> wake_;
    bool displaced_ = false;
  };

  /// A holder may be displaced once it has been idle for `idle_after`.
  AdmissionQueue(size_t places, size_t queue, std::chrono::milliseconds idle_after = {})
      : places_(places), queue_(queue), idle_after_(idle_after) {}

 private:
  size_t make_room(size_t tickets);

  size_t places_;
  size_t queue_;
  std::chrono::milliseconds idle_after_;
  std::mutex mutex_;
  std::condition_variable left_;
  std::list<Ticket*> order_;  // The first `places_` are being served.
  size_t leaving_ = 0;        // How many of those have been displaced.
};

}  // namespace cryptogen::net
