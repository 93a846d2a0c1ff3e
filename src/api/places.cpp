#include "api/places.h"

#include <algorithm>

#include "net/link.h"

namespace cryptogen::api {

Places::Ticket::Ticket(Places& places) : places_(&places) {
  const std::scoped_lock lock(places.mutex_);
  const size_t ahead = places.order_.size();
  if (ahead >= places.places_ && ahead - places.places_ >= places.queue_) {
    throw net::Unavailable("it is busy with other clients; try again later");
  }
  entry_ = places.order_.insert(places.order_.end(), this);
}

Places::Ticket::~Ticket() {
  const std::scoped_lock lock(places_->mutex_);
  places_->order_.erase(entry_);
  places_->left_.notify_all();
}

size_t Places::Ticket::wait(std::chrono::milliseconds patience) {
  const auto standing = [this] {
    const auto rank = static_cast<size_t>(std::distance(places_->order_.begin(), entry_)) + 1;
    return rank - std::min(rank, places_->places_);
  };
  std::unique_lock lock(places_->mutex_);
  places_->left_.wait_for(lock, patience, [&] { return standing() == 0; });
  return standing();
}

}  // namespace cryptogen::api
