#include "api/reception.h"

#include <fmt/core.h>

#include <algorithm>
#include <string>
#include <system_error>
#include <utility>

namespace cryptogen::api {
namespace {

using std::chrono::milliseconds;

// Strangers get this long for each step of their greeting, and this many threads between them.
constexpr milliseconds kStrangerTimeout{5000};
constexpr size_t kMaxStrangers = 64;

// How often those in the queue hear their place, which also shows whether they are still there.
constexpr milliseconds kQueueBeat{1000};

// The server cannot see a generation end, since the client asks for each step. One that is under
// way asks again well within this.
constexpr milliseconds kIdleWhileDraining{5000};
constexpr milliseconds kDrainPause{20};

}  // namespace

Reception::Guest::Guest(Reception& reception, net::Link own, u64 arrival)
    : number(arrival),
      link(std::move(own)),
      visit(*link, *reception.metrics_, [&reception, arrival](std::string_view fault) {
        reception.log(fmt::format("warning, for client {}: {}", arrival, fault));
      }) {}

Reception::Reception(const ServerOptions& options, const Door& door, const protocol::Server& model,
                     Metrics& metrics, Server::Log log)
    : options_(&options),
      door_(&door),
      model_(&model),
      metrics_(&metrics),
      log_(std::move(log)),
      places_(options.max_clients, options.max_waiting) {}

void Reception::admit(net::Link link) {
  guests_.remove_if([](const Guest& guest) { return guest.gone.load(); });
  // The oldest stranger makes way, or a crowd of them could keep every real client out.
  const auto is_stranger = [](const Guest& guest) { return guest.visit.is_greeting(); };
  if (std::cmp_greater_equal(std::ranges::count_if(guests_, is_stranger), kMaxStrangers)) {
    const auto oldest = std::ranges::find_if(guests_, is_stranger);
    if (oldest != guests_.end()) guests_.erase(oldest);
  }

  Guest& guest = guests_.emplace_back(*this, std::move(link), ++arrivals_);
  try {
    guest.thread =
        std::jthread([this, &guest](const std::stop_token& stop) { attend(guest, stop); });
  } catch (const std::system_error& error) {
    guests_.pop_back();
    log(fmt::format("client {}: no thread to serve it: {}", arrivals_, error.what()));
  }
}

void Reception::drain() {
  draining_ = true;
  const auto deadline = Visit::Clock::now() + options_->grace;
  while (!guests_.empty() && Visit::Clock::now() < deadline) {
    const auto long_ago = Visit::Clock::now() - kIdleWhileDraining;
    guests_.remove_if([&](const Guest& guest) {
      return guest.gone || guest.visit.is_greeting() || guest.visit.is_idle_since(long_ago);
    });
    std::this_thread::sleep_for(kDrainPause);
  }
  for (Guest& guest : guests_) guest.thread.request_stop();
}

void Reception::attend(Guest& guest, const std::stop_token& stop) {
  std::string who = guest.link->peer_address();
  std::string outcome = "done";
  try {
    const std::stop_callback on_stop(stop, guest.link->aborter());
    guest.visit.conduct([&] { lead(guest); });
  } catch (const std::exception& error) {
    outcome = error.what();
  }
  guest.link.reset();

  if (guest.key > 0) who += fmt::format(" with key {}", guest.key);
  log(fmt::format("client {}: {} ({}{}{})", guest.number, outcome, who, who.empty() ? "" : ", ",
                  guest.visit.summary()));
  guest.gone = true;
}

void Reception::lead(Guest& guest) {
  net::Link& link = *guest.link;
  const milliseconds timeout = options_->timeout;
  link.set_timeout(timeout.count() == 0 ? kStrangerTimeout : std::min(timeout, kStrangerTimeout));
  const Door::Identity identity = door_->greet(link);
  guest.key = identity.key;

  guest.visit.enter(Metrics::kWaiting);
  link.set_timeout(timeout);
  Places::Ticket ticket(places_);
  for (size_t place = ticket.wait({}); place > 0 && !draining_; place = ticket.wait(kQueueBeat)) {
    protocol::send_place(link, place);
  }
  if (draining_) throw net::Unavailable("it is shutting down; try again later");

  guest.visit.enter(Metrics::kServed);
  model_->serve(link, identity.credential, Prg::from_system(), guest.visit);
}

void Reception::log(std::string_view line) {
  const std::scoped_lock lock(log_mutex_);
  if (log_) log_(line);
}

}  // namespace cryptogen::api
