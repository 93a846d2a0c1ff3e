#include "server/idle_limits.h"

#include "protocol/displaced.h"

namespace cryptogen::api {

void IdleLimits::on_idle() {
  next_->on_idle();
  link_->set_timeout(options_->max_idle);
  if (ticket_ != nullptr) ticket_->idle(link_->receive_aborter());
}

void IdleLimits::on_request() {
  if (ticket_ != nullptr && !ticket_->resume()) throw protocol::Displaced();
  link_->set_timeout(options_->timeout);
  next_->on_request();
}

}  // namespace cryptogen::api
