#include "server/connection_manager.h"

#include <fmt/format.h>

#include <algorithm>
#include <string>
#include <system_error>
#include <utility>

#include "protocol/displaced.h"
#include "server/idle_limits.h"

namespace cryptogen::api {
namespace {

using std::chrono::milliseconds;

// Until they are authenticated, connections get this long for each message, and this many threads
// between them.
constexpr milliseconds kGreetingTimeout{5000};
constexpr size_t kMaxUnauthenticated = 64;

// How often those in the queue hear their place, which also shows whether they are still there,
// and look for an idle client to displace.
constexpr milliseconds kPlaceInterval{1000};

constexpr milliseconds kDrainPause{20};

}  // namespace

ConnectionManager::Connection::Connection(ConnectionManager& manager, net::Link own, u64 serial)
    : number(serial),
      link(std::move(own)),
      stats(*link, *manager.metrics_, [&manager, serial](std::string_view fault) {
        manager.log(fmt::format("warning, for client {}: {}", serial, fault));
      }) {}

ConnectionManager::ConnectionManager(const ServerOptions& options,
                                     const Authenticator& authenticator,
                                     const protocol::Server& model, u64 spare_bytes,
                                     Metrics& metrics, Server::Log log)
    : options_(&options),
      authenticator_(&authenticator),
      model_(&model),
      spare_bytes_(spare_bytes),
      metrics_(&metrics),
      log_(std::move(log)),
      queue_(options.max_clients, options.max_waiting, options.idle_after) {}

void ConnectionManager::admit(net::Link link) {
  connections_.remove_if([](const Connection& connection) { return connection.finished.load(); });
  // The oldest unauthenticated connection is dropped, or many could keep every real client out.
  const auto is_unauthenticated = [](const Connection& connection) {
    return connection.stats.is_greeting();
  };
  if (std::cmp_greater_equal(std::ranges::count_if(connections_, is_unauthenticated),
                             kMaxUnauthenticated)) {
    const auto oldest = std::ranges::find_if(connections_, is_unauthenticated);
    if (oldest != connections_.end()) connections_.erase(oldest);
  }

  Connection& connection = connections_.emplace_back(*this, std::move(link), ++accepted_);
  try {
    connection.thread =
        std::jthread([this, &connection](const std::stop_token& stop) { run(connection, stop); });
  } catch (const std::system_error& error) {
    connections_.pop_back();
    log(fmt::format("client {}: no thread to serve it: {}", accepted_, error.what()));
  }
}

void ConnectionManager::drain() {
  draining_ = true;
  const auto deadline = ConnectionStats::Clock::now() + options_->grace;
  while (!connections_.empty() && ConnectionStats::Clock::now() < deadline) {
    const auto long_ago = ConnectionStats::Clock::now() - options_->idle_after;
    connections_.remove_if([&](const Connection& connection) {
      return connection.finished || connection.stats.is_greeting() ||
             connection.stats.is_idle_since(long_ago);
    });
    std::this_thread::sleep_for(kDrainPause);
  }
  for (Connection& connection : connections_) connection.thread.request_stop();
}

void ConnectionManager::run(Connection& connection, const std::stop_token& stop) {
  std::string who = connection.link->peer_address();
  std::string outcome = "done";
  try {
    const std::stop_callback on_stop(stop, connection.link->aborter());
    connection.stats.record([&] { authenticate_and_serve(connection); });
  } catch (const std::exception& error) {
    outcome = error.what();
  }
  connection.link.reset();

  if (const size_t key = connection.stats.key(); key > 0) who += fmt::format(" with key {}", key);
  log(fmt::format("client {}: {} ({}{}{})", connection.number, outcome, who,
                  who.empty() ? "" : ", ", connection.stats.summary()));
  connection.finished = true;
}

void ConnectionManager::authenticate_and_serve(Connection& connection) {
  net::Link& link = *connection.link;
  const milliseconds timeout = options_->timeout;
  link.set_timeout(timeout.count() == 0 ? kGreetingTimeout : std::min(timeout, kGreetingTimeout));
  const Authenticator::Identity identity = authenticator_->greet(link);
  connection.stats.set_key(identity.key);
  link.set_timeout(timeout);

  try {
    const std::stop_callback on_revoked(identity.revoked, link.aborter());
    queue_and_serve(connection, identity.credential);
  } catch (const ConnectionError&) {
    if (identity.revoked.stop_requested()) throw Unauthorised("its API key was revoked");
    throw;
  }
}

void ConnectionManager::queue_and_serve(Connection& connection, const protocol::Credential& owner) {
  net::Link& link = *connection.link;
  connection.stats.enter(Metrics::kWaiting);
  net::AdmissionQueue::Ticket ticket(queue_);
  for (size_t place = ticket.wait({}); place > 0 && !draining_;
       place = ticket.wait(kPlaceInterval)) {
    protocol::send_place(link, place);
  }
  if (draining_) throw net::Unavailable("it is shutting down; try again later");

  connection.stats.enter(Metrics::kServed);
  IdleLimits limits(link, *options_, &ticket, connection.stats);
  try {
    model_->serve(link, owner, spare_bytes_, Prg::from_system(), limits);
  } catch (const ConnectionError&) {
    // To the link, being woken by another client looks as if this one had hung up.
    if (!ticket.resume()) throw protocol::Displaced();
    throw;
  }
}

void ConnectionManager::log(std::string_view line) {
  const std::scoped_lock lock(log_mutex_);
  if (log_) log_(line);
}

}  // namespace cryptogen::api
