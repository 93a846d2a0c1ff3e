#include "client/session.h"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "base/pause.h"
#include "client/generate.h"
#include "cryptogen/error.h"
#include "protocol/displaced.h"

namespace cryptogen::api {
namespace {

constexpr std::string_view kSetUpStage = "set-up";
constexpr std::string_view kIdleNotice =
    "the server has closed the idle connection; opening another";

// The first retry does not wait, since another replica may be ready. Later ones wait half a second,
// doubling up to eight. Each wait is stretched at random, so that clients do not all return at
// once.
void back_off(size_t retry, const std::stop_token& stop) {
  if (retry == 1) return;
  const std::chrono::milliseconds least(500 << std::min<size_t>(retry - 2, 4));
  pause_for(least + least * Prg::from_system().seed()[0] / 512, stop);
}

size_t checked_parallel(size_t parallel) {
  if (parallel >= 1 && parallel <= engine::kMostSequences) return parallel;
  throw InputError(fmt::format("a client takes 1 to {} sequences in parallel, not {}",
                               engine::kMostSequences, parallel));
}

}  // namespace

Session::Session(Dial dial, ClientOptions options, Redial redial)
    : dial_(std::move(dial)),
      callbacks_(CallbackQueue::Queued::kPosted),
      options_(with_queued_notices(std::move(options))),
      connection_(connect({})),
      model_(model_of(*connection_)),
      reveals_logits_(connection_->client.offer().reveals_logits) {
  sequences_.attach(connection_->client);
  reuse_.set_context(model_.shape().context);
  if (redial == Redial::kNever) dial_ = nullptr;
}

Session::Session(std::unique_ptr<engine::Decoder> clear, ModelMetadata metadata, size_t parallel)
    : clear_(std::move(clear)),
      callbacks_(CallbackQueue::Queued::kNone),
      options_{.parallel = checked_parallel(parallel)},
      model_(std::move(metadata)) {}

// Notices must not overlap the callbacks that are still queued.
ClientOptions Session::with_queued_notices(ClientOptions options) {
  checked_parallel(options.parallel);
  if (!options.on_notice) return options;
  options.on_notice = [this, notice = options.on_notice](std::string_view line) {
    (notices_ != nullptr ? *notices_ : callbacks_).call([this, notice, line = std::string(line)] {
      const std::scoped_lock lock(notice_mutex_);
      notice(line);
    });
  };
  return options;
}

CallbackQueue::Queued Session::queued_callbacks() const {
  using enum CallbackQueue::Queued;
  if (!is_private()) return kNone;
  return options_.parallel > 1 ? kAll : kPosted;
}

std::string Session::server_target() const {
  const std::scoped_lock lock(newest_mutex_);
  return server_target_;
}

bool Session::server_is_up() const {
  if (deviated_) return false;
  return clear_ || link_is_open() || (dial_ && answers(dial_, options_));
}

bool Session::link_is_open() const {
  const std::scoped_lock lock(newest_mutex_);
  return open_check_();
}

void Session::reopen(const std::stop_token& stop) {
  if (deviated_) {
    throw DeviationError("the server has deviated from the protocol, so it gets no more requests");
  }
  if (!dial_) return;
  if (!is_broken_ && !link_is_open()) {
    notify(kIdleNotice);
    is_broken_ = true;
  }
  if (is_broken_) reconnect(stop);
}

void Session::again_if_displaced(const std::stop_token& stop,
                                 const std::function<void()>& requests) {
  try {
    return requests();
  } catch (const net::Unavailable& refusal) {
    if (!dial_ || !protocol::Displaced::is_cause_of(refusal)) throw;
  }
  notify(kIdleNotice);
  reopen(stop);
  requests();
}

bool Session::wait_to_retry(const Error& error, size_t retry, const std::stop_token& stop) const {
  if (!net::is_temporary(error) || retry > options_.retries) return false;
  notify(fmt::format("{}; connecting again ({} of {})", error.what(), retry, options_.retries));
  back_off(retry, stop);
  return true;
}

void Session::with_callbacks(const std::function<void()>& request) {
  try {
    request();
  } catch (...) {
    callbacks_.finish();
    throw;
  }
  if (const std::exception_ptr failure = callbacks_.finish()) std::rethrow_exception(failure);
}

void Session::observe(std::function<void(net::Direction, std::span<const u8>)> observer) {
  observer_ = std::move(observer);
  if (connection_) connection_->link.observe(observer_);
}

void Session::require_logits(std::string_view purpose) const {
  if (!reveals_logits()) {
    throw InputError(fmt::format(
        "the server keeps its logits secret; do without {}, or start it with --reveal-logits",
        purpose));
  }
}

void Session::set_up(Group& group, Cost& cost, const std::stop_token& stop,
                     const Progress& progress) {
  if (!group.remote || stop.stop_requested()) return;
  const Cost earlier = std::exchange(unreported_, {});
  cost.seconds += earlier.seconds;
  cost.bytes += earlier.bytes;
  cost.rounds += earlier.rounds;
  if (group.remote->is_set_up()) return;
  attempt(cost, stop, [&] {
    connection_->client.set_up(progress);
    if (progress) progress(kSetUpStage, 0, 1);
    group.remote->set_up();
    if (progress) progress(kSetUpStage, 1, 1);
  });
}

void Session::set_up_early(const Progress& progress) {
  reopen({});
  if (!sequences_.is_empty()) return;
  if (reuse_.has_prompt_cache()) {
    return attempt(unreported_, {}, [&] { connection_->client.set_up(progress); });
  }
  Cost cost;
  set_up(reuse_.unused_group(), cost, {}, progress);
  unreported_ = cost;
}

void Session::attempt(Cost& cost, const std::stop_token& stop, const std::function<void()>& work) {
  const Payer only{&cost, 1};
  attempt({&only, 1}, stop, work);
}

void Session::attempt(std::span<const Payer> payers, const std::stop_token& stop,
                      const std::function<void()>& work) {
  if (stop.stop_requested()) return;
  if (is_broken_) throw ConnectionError("an earlier request ended half-way; make a new client");

  const auto start = Clock::now();
  const auto abort = connection_ ? connection_->link.aborter() : [] {};
  try {
    const std::stop_callback on_stop(stop, abort);
    work();
  } catch (const DeviationError&) {
    deviated_ = is_broken_ = true;
    abort();
    throw;
  } catch (const Error&) {
    is_broken_ = true;
    charge(payers, start);
    if (stop.stop_requested()) return;
    throw;
  } catch (...) {
    is_broken_ = true;
    throw;
  }
  is_broken_ = stop.stop_requested();
  count_cache_bytes();
  charge(payers, start);
}

size_t Session::public_prefix_of(std::span<const Token> prompt) const {
  if (!connection_) return 0;
  const std::span<const Token> prefix = connection_->client.public_prefix();
  const bool matches =
      prefix.size() < prompt.size() && std::ranges::equal(prefix, prompt.first(prefix.size()));
  return matches ? prefix.size() : 0;
}

void Session::save(size_t sequence, size_t least, Cost& cost, const std::stop_token& stop) {
  if (is_broken_ || !reuse_.is_worth_saving(sequence, least)) return;
  try {
    attempt(cost, stop.stop_requested() ? std::stop_token() : stop, [&] {
      sequences_.sync();
      reuse_.save(sequence);
    });
  } catch (const Error& error) {
    if (!net::is_temporary(error)) throw;
    notify(fmt::format("warning: the prompt cache may not be saved: {}", error.what()));
  }
}

void Session::forget() {
  reuse_.forget();
  count_cache_bytes();
}

void Session::set_up_decoder(Cost& cost) { set_up(reuse_.lent_group(), cost, {}, {}); }

void Session::run(Cost& cost, const Work& work) {
  attempt(cost, {}, [&] { work(sequences_.decoder_of(reuse_.lent_group())); });
}

Profile Session::profile() {
  Profile profile;
  Cost unreported;
  if (connection_) attempt(unreported, {}, [&] { profile = connection_->client.profile(); });
  return profile;
}

std::unique_ptr<Connection> Session::connect(const std::stop_token& stop) {
  const auto start = Clock::now();
  auto connection = std::make_unique<Connection>(dial_(), options_, stop, hints_);
  connection->link.observe(observer_);
  {
    const std::scoped_lock lock(newest_mutex_);
    open_check_ = connection->link.open_check();
    server_target_ = connection->client.offer().vector_target;
  }
  charged_ = connection->link.traffic();
  unreported_ = {.seconds = std::chrono::duration<double>(Clock::now() - start).count(),
                 .bytes = charged_.bytes(),
                 .rounds = charged_.rounds};
  return connection;
}

ModelInfo Session::model_of(const Connection& connection) const {
  const protocol::Offer& offer = connection.client.offer();
  ModelMetadata metadata{offer.config, connection.client.tokenizer(), offer.model_name, offer.chat};
  if (options_.context > metadata.config.shape.context) {
    throw InputError(
        fmt::format("a context of {} tokens is more than the server's {}; lower --ctx-size, or "
                    "raise the server's",
                    options_.context, metadata.config.shape.context));
  }
  metadata.config.limit_context(options_.context);
  check_pad(options_.pad, metadata.config.shape.context);
  return ModelInfo(std::move(metadata));
}

void Session::reconnect(const std::stop_token& stop) {
  // The old connection may still hold the very place that the new one would wait for.
  connection_->link.aborter()();
  std::unique_ptr<Connection> fresh = connect(stop);
  if (fresh->client.offer_digest() != connection_->client.offer_digest()) {
    throw ProtocolError("the server came back with another model, or with other options");
  }
  reuse_.clear();
  connection_ = std::move(fresh);
  sequences_.attach(connection_->client);
  is_broken_ = false;
}

void Session::charge(std::span<const Payer> payers, Clock::time_point start) {
  const double seconds = std::chrono::duration<double>(Clock::now() - start).count();
  const net::Traffic before = charged_;
  if (connection_) charged_ = connection_->link.traffic();
  u64 bytes = charged_.bytes() - before.bytes();
  size_t weights = 0;
  for (const Payer& payer : payers) weights += payer.weight;
  for (const auto& [cost, weight] : payers) {
    const u64 own = bytes * weight / std::max<size_t>(weights, 1);
    *cost = {cost->seconds + seconds, cost->bytes + own,
             cost->rounds + charged_.rounds - before.rounds};
    bytes -= own;
    weights -= weight;
  }
}

void Session::notify(std::string_view line) const {
  if (options_.on_notice) options_.on_notice(line);
}

}  // namespace cryptogen::api
