#pragma once

#include "cryptogen/server.h"
#include "net/admission_queue.h"
#include "protocol/server.h"

namespace cryptogen::api {

/// Holds a client to `timeout` within a request, and to `max_idle` between two, when it may also be
/// displaced. Passes all that it hears on to another observer.
class IdleLimits final : public protocol::Observer {
 public:
  /// All must outlive it. Without a ticket, nobody displaces the client.
  IdleLimits(net::Link& link, const ServerOptions& options, net::AdmissionQueue::Ticket* ticket,
             Observer& next)
      : link_(&link), options_(&options), ticket_(ticket), next_(&next) {}

  void on_idle() override;

  /// Throws protocol::Displaced if the request has come too late.
  void on_request() override;

  void on_step(size_t tokens, bool has_output) override { next_->on_step(tokens, has_output); }
  void on_cache(Outcome outcome, std::string_view fault) override {
    next_->on_cache(outcome, fault);
  }

 private:
  net::Link* link_;
  const ServerOptions* options_;
  net::AdmissionQueue::Ticket* ticket_;
  Observer* next_;
};

}  // namespace cryptogen::api
