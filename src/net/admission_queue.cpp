#include "net/admission_queue.h"

#include <algorithm>
#include <utility>

#include "net/link.h"

namespace cryptogen::net {

AdmissionQueue::Ticket::Ticket(AdmissionQueue& owner) : owner_(&owner) {
  const std::scoped_lock lock(owner.mutex_);
  if (owner.make_room(owner.order_.size() + 1) > owner.queue_) {
    throw Unavailable("it is busy with other clients; try again later");
  }
  entry_ = owner.order_.insert(owner.order_.end(), this);
}

AdmissionQueue::Ticket::~Ticket() {
  const std::scoped_lock lock(owner_->mutex_);
  owner_->order_.erase(entry_);
  if (displaced_) --owner_->leaving_;
  owner_->left_.notify_all();
}

size_t AdmissionQueue::Ticket::wait(std::chrono::milliseconds timeout) {
  const auto standing = [this] {
    const auto rank = static_cast<size_t>(std::distance(owner_->order_.begin(), entry_)) + 1;
    return rank - std::min(rank, owner_->places_);
  };
  std::unique_lock lock(owner_->mutex_);
  owner_->left_.wait_for(lock, timeout, [&] { return standing() == 0; });
  owner_->make_room(owner_->order_.size());
  owner_->left_.wait(lock, [&] { return standing() == 0 || standing() > owner_->leaving_; });
  return standing();
}

void AdmissionQueue::Ticket::idle(std::function<void()> wake) {
  const std::scoped_lock lock(owner_->mutex_);
  idle_since_ = Clock::now();
  wake_ = std::move(wake);
}

bool AdmissionQueue::Ticket::resume() {
  const std::scoped_lock lock(owner_->mutex_);
  idle_since_.reset();
  return !displaced_;
}

// Displaces idle holders until that many tickets fit, and returns how many would still have to
// wait.
size_t AdmissionQueue::make_room(size_t tickets) {
  const auto idle_since = [](const Ticket* ticket) {
    return ticket->displaced_ ? Clock::time_point::max()
                              : ticket->idle_since_.value_or(Clock::time_point::max());
  };
  while (tickets - leaving_ > places_) {
    const auto longest = std::ranges::min_element(order_, {}, idle_since);
    if (longest == order_.end() || idle_since(*longest) > Clock::now() - idle_after_) {
      return tickets - leaving_ - places_;
    }
    (*longest)->displaced_ = true;
    ++leaving_;
    (*longest)->wake_();
  }
  return 0;
}

}  // namespace cryptogen::net
