#include "server/connection_stats.h"

#include <fmt/format.h>

#include <utility>

#include "base/text/numerals.h"
#include "protocol/displaced.h"
#include "server/authenticator.h"

namespace cryptogen::api {

ConnectionStats::ConnectionStats(net::Link& link, Metrics& metrics,
                                 std::function<void(std::string_view)> report)
    : link_(&link), metrics_(&metrics), report_(std::move(report)) {}

void ConnectionStats::record(const std::function<void()>& serve) {
  const auto end = [this](Metrics::Series outcome) {
    count_traffic();
    metrics_->subtract(stage_);
    metrics_->add(outcome);
  };
  const auto refuse = [&](Metrics::Series outcome, std::string_view reason, net::Refusal kind) {
    link_->refuse(reason, kind);
    end(outcome);
  };

  // A client hears what it did wrong, but no other error's text, which might tell of the weights.
  metrics_->add(stage_);
  try {
    serve();
    end(Metrics::kDone);
  } catch (const ConnectionError& error) {
    refuse(Metrics::kLost, error.what(), net::Refusal::kTemporary);
    throw;
  } catch (const protocol::Displaced& error) {
    refuse(Metrics::kDisplaced, error.what(), net::Refusal::kTemporary);
    throw;
  } catch (const net::Unavailable& error) {
    refuse(Metrics::kBusy, error.what(), net::Refusal::kTemporary);
    throw;
  } catch (const Unauthorised& error) {
    refuse(Metrics::kUnauthorised, error.what(), net::Refusal::kFinal);
    throw;
  } catch (const ProtocolError& error) {
    refuse(Metrics::kRefused, error.what(), net::Refusal::kFinal);
    throw;
  } catch (const std::bad_alloc&) {
    refuse(Metrics::kFailed, "it ran out of memory", net::Refusal::kTemporary);
    throw;
  } catch (const std::exception&) {
    refuse(Metrics::kFailed, "it met an internal error", net::Refusal::kFinal);
    throw;
  }
}

void ConnectionStats::enter(Metrics::Series stage) {
  metrics_->subtract(stage_.exchange(stage));
  metrics_->add(stage);
}

std::string ConnectionStats::summary() const {
  const std::chrono::duration<double> time = Clock::now() - start_;
  return fmt::format("{} tokens, {:.1f} s, {}, {} rounds", tokens_, time.count(),
                     text::format_bytes(counted_.bytes()), counted_.rounds);
}

void ConnectionStats::on_idle() {
  count_traffic();
  idle_since_ = Clock::now();
}

void ConnectionStats::on_step(size_t tokens, bool has_output) {
  tokens_ += tokens;
  if (has_output) metrics_->add_for_key(key_, Metrics::kSteps, 1);
  metrics_->add_for_key(key_, Metrics::kTokens, tokens);
}

void ConnectionStats::on_cache(Outcome outcome, std::string_view fault) {
  metrics_->add(static_cast<Metrics::Series>(u8{Metrics::kSaved} + u8{outcome}));
  if (!fault.empty() && report_) report_(fault);
}

void ConnectionStats::count_traffic() {
  const net::Traffic before = std::exchange(counted_, link_->traffic());
  metrics_->add_for_key(key_, Metrics::kSent, counted_.sent - before.sent);
  metrics_->add_for_key(key_, Metrics::kReceived, counted_.received - before.received);
}

}  // namespace cryptogen::api
