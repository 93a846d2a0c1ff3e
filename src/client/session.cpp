#include "client/session.h"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "base/pause.h"
#include "client/generate.h"
#include "cryptogen/error.h"
#include "operators/attention/packing.h"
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

// Notices must not overlap the callbacks that are still queued.
ClientOptions with_notices_through(CallbackQueue& callbacks, ClientOptions options) {
  if (!options.on_notice) return options;
  options.on_notice = [&callbacks, notice = options.on_notice](std::string_view line) {
    callbacks.call([notice, line = std::string(line)] { notice(line); });
  };
  return options;
}

}  // namespace

Session::Session(Dial dial, ClientOptions options, Redial redial)
    : dial_(std::move(dial)),
      options_(with_notices_through(callbacks_, std::move(options))),
      reuse_(options_),
      connection_(connect({})),
      model_(model_of(*connection_)),
      reveals_logits_(connection_->client.reveals_logits()) {
  reuse_.attach(connection_->client, model_.shape().context);
  if (redial == Redial::kNever) dial_ = nullptr;
}

Session::Session(std::unique_ptr<engine::Decoder> clear, ModelMetadata metadata)
    : clear_(std::move(clear)), model_(std::move(metadata)) {}

std::string Session::server_target() const {
  return connection_ ? connection_->client.server_target() : "";
}

bool Session::server_is_up() const {
  if (deviated_) return false;
  return clear_ || link_is_open() || (dial_ && answers(dial_, options_));
}

bool Session::link_is_open() const {
  const std::scoped_lock lock(open_check_mutex_);
  return open_check_();
}

void Session::reopen(const std::stop_token& stop) {
  if (deviated_) {
    throw DeviationError("the server has deviated from the protocol, so it gets no more requests");
  }
  if (!dial_) return;
  if (!closed_ && !link_is_open()) {
    notify(kIdleNotice);
    closed_ = true;
  }
  if (closed_) reconnect(stop);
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

void Session::deliver(CallbackQueue::Callback callback) {
  if (clear_) return callback();
  callbacks_.post(std::move(callback));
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

void Session::set_up(Cost& cost, const std::stop_token& stop, const Progress& progress) {
  if (!connection_ || stop.stop_requested()) return;
  const Cost earlier = std::exchange(unreported_, {});
  cost.seconds += earlier.seconds;
  cost.bytes += earlier.bytes;
  cost.rounds += earlier.rounds;
  if (connection_->client.is_set_up()) return;
  attempt(cost, stop, [&] {
    connection_->client.set_up_connection(progress);
    if (progress) progress(kSetUpStage, 0, 1);
    connection_->client.set_up();
    if (progress) progress(kSetUpStage, 1, 1);
  });
}

void Session::set_up_early(const Progress& progress) {
  reopen({});
  if (has_prompt_cache()) {
    return attempt(unreported_, {}, [&] { connection_->client.set_up_connection(progress); });
  }
  Cost cost;
  set_up(cost, {}, progress);
  unreported_ = cost;
}

void Session::run(Cost& cost, const std::stop_token& stop, const Work& work) {
  attempt(cost, stop, [&] {
    reuse_.lose_track();
    work(decoder());
  });
}

// As `run`, for work that keeps `reuse_` up to date itself.
void Session::attempt(Cost& cost, const std::stop_token& stop, const std::function<void()>& work) {
  if (stop.stop_requested()) return;
  if (closed_) throw ConnectionError("an earlier request ended half-way; make a new client");

  const auto start = Clock::now();
  const auto abort = connection_ ? connection_->link.aborter() : [] {};
  closed_ = true;
  try {
    const std::stop_callback on_stop(stop, abort);
    work();
  } catch (const DeviationError&) {
    deviated_ = true;
    abort();
    throw;
  } catch (const Error&) {
    charge(cost, start);
    if (stop.stop_requested()) return;
    throw;
  }
  closed_ = stop.stop_requested();
  cache_bytes_ = decoder().cache_bytes();
  charge(cost, start);
}

size_t Session::advance(const Target& target, const Feed& feed, const GenerateOptions& options,
                        Cost& set_up_cost, Cost& cost) {
  // Without a connection there is no cache to spare, so either stop ends a wait for the server.
  std::stop_source either;
  const auto stop_waiting = [&] { either.request_stop(); };
  const std::stop_callback on_stop(options.stop, stop_waiting);
  const std::stop_callback on_soft_stop(options.soft_stop, stop_waiting);

  for (size_t retry = 1; !either.stop_requested(); ++retry) {
    try {
      if (closed_ || !target.continues) reopen(either.get_token());
      size_t not_fed = 0;
      again_if_displaced(either.get_token(), [&] {
        const size_t kept = keep(target, options, set_up_cost, cost);
        not_fed = feed_rest(target, kept, feed, options, cost);
      });
      return not_fed;
    } catch (const Error& error) {
      if (either.stop_requested() && !deviated_) break;
      if (!net::is_temporary(error) || retry > options_.retries) throw;
      notify(fmt::format("{}; connecting again ({} of {})", error.what(), retry, options_.retries));
      back_off(retry, either.get_token());
    }
  }
  return 0;
}

// Brings the cache to the longest start of the text that may be kept, and returns that length.
size_t Session::keep(const Target& target, const GenerateOptions& options, Cost& set_up_cost,
                     Cost& cost) {
  const std::span<const Token> all_but_last = target.text.first(target.text.size() - 1);
  if (target.continues && reuse_.holds(all_but_last)) return all_but_last.size();

  const size_t most = target.reuse ? all_but_last.size() : 0;
  if (most > 0 && reuse_.take_saved_key()) {
    set_up(set_up_cost, options.stop, options.progress);
    attempt(cost, options.stop, [this] { reuse_.restore(); });
  }
  const Digest label = digest_of_label(options.cache_label);
  const size_t kept = reuse_.start(target.text.first(target.prompt_size), label, most);
  set_up(set_up_cost, options.stop, options.progress);
  attempt(cost, options.stop, [&] { reuse_.rewind(decoder(), kept, label); });
  return kept;
}

// All of the opening or none: a part would tell the server where the text departs from it.
size_t Session::opening_size(const Target& target) const {
  if (!target.opens || !connection_) return 0;
  const std::span<const Token> opening = connection_->client.opening();
  const bool matches = opening.size() < target.prompt_size &&
                       std::ranges::equal(opening, target.text.first(opening.size()));
  return matches ? opening.size() : 0;
}

// The secure engine works through a prompt block by block anyway. With a request for each, the
// parties are in step between them, and can stop there. The clear engines are faster in one piece.
size_t Session::feed_rest(const Target& target, size_t kept, const Feed& feed,
                          const GenerateOptions& options, Cost& cost) {
  const size_t opening = kept == 0 ? opening_size(target) : 0;
  const std::span<const Token> rest = target.text.subspan(kept + opening);
  const size_t most = connection_ ? attention::kBlockTokens : rest.size();
  for (size_t done = 0; done < rest.size() && !options.soft_stop.stop_requested();) {
    // The opening shares its last block with the first chunk.
    const size_t size = std::min(most - (opening + done) % most, rest.size() - done);
    attempt(cost, options.stop, [&] {
      if (target.filler && kept + done == 0) connection_->client.start_with_filler(*target.filler);
      if (opening > 0 && done == 0) connection_->client.start_with_opening();
      feed(decoder(), {.tokens = rest.subspan(done, size), .done = done, .total = rest.size()});
      reuse_.extend(target.text.first(kept + opening + done + size), target.prompt_size, size);
    });
    done += size;
  }
  return kept + opening;
}

void Session::forget() {
  reuse_.forget();
  cache_bytes_ = decoder().cache_bytes();
}

// The server sees whether a save comes, so that may depend neither on tokens nor on why they ended.
void Session::save(size_t least, Cost& cost, const std::stop_token& stop) {
  if (closed_ || !reuse_.is_worth_saving(least)) return;
  try {
    attempt(cost, stop.stop_requested() ? std::stop_token() : stop, [this] { reuse_.save(); });
  } catch (const Error& error) {
    if (!net::is_temporary(error)) throw;
    notify(fmt::format("warning: the prompt cache may not be saved: {}", error.what()));
  }
}

Profile Session::profile() {
  Profile profile;
  Cost unreported;
  if (connection_) {
    run(unreported, {}, [&](engine::Decoder&) { profile = connection_->client.profile(); });
  }
  return profile;
}

std::unique_ptr<Connection> Session::connect(const std::stop_token& stop) {
  const auto start = Clock::now();
  auto connection = std::make_unique<Connection>(dial_(), options_, stop, hints_);
  connection->link.observe(observer_);
  {
    const std::scoped_lock lock(open_check_mutex_);
    open_check_ = connection->link.open_check();
  }
  charged_ = connection->link.traffic();
  unreported_ = {.seconds = std::chrono::duration<double>(Clock::now() - start).count(),
                 .bytes = charged_.bytes(),
                 .rounds = charged_.rounds};
  return connection;
}

ModelInfo Session::model_of(const Connection& connection) const {
  const protocol::Client& client = connection.client;
  ModelMetadata metadata{client.config(), client.tokenizer(), client.model_name(),
                         client.chat_format()};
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
  connection_ = std::move(fresh);
  reuse_.attach(connection_->client, model_.shape().context);
  closed_ = false;
}

void Session::charge(Cost& cost, Clock::time_point start) {
  cost.seconds += std::chrono::duration<double>(Clock::now() - start).count();
  if (!connection_) return;
  const net::Traffic before = std::exchange(charged_, connection_->link.traffic());
  cost.bytes += charged_.bytes() - before.bytes();
  cost.rounds += charged_.rounds - before.rounds;
}

void Session::notify(std::string_view line) const {
  if (options_.on_notice) options_.on_notice(line);
}

}  // namespace cryptogen::api
