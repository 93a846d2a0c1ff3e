#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <memory>
#include <mutex>
#include <span>
#include <stop_token>
#include <string>
#include <string_view>

#include "client/callback_queue.h"
#include "client/connection.h"
#include "client/reuse.h"
#include "client/scheduler.h"
#include "loader/metadata.h"

namespace cryptogen::api {

/// What a Client holds: a connection or an engine in the clear, the sequences in it, and the
/// account of what they cost. One thread at a time, which the Scheduler sees to for generations.
class Session {
 public:
  using Work = std::function<void(engine::Decoder& decoder)>;

  /// One of those that some work is done for. Each is charged all its time and rounds, and a part
  /// of its bytes in proportion to `weight`.
  struct Payer {
    Cost* cost;
    size_t weight;
  };

  enum class Redial { kAllowed, kNever };

  /// Connects.
  Session(Dial dial, ClientOptions options, Redial redial = Redial::kAllowed);

  Session(std::unique_ptr<engine::Decoder> clear, ModelMetadata metadata, size_t parallel);

  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;
  ~Session() { reuse_.clear(); }

  /// For the program's own measurements.
  static Session& of(Client& client) { return *client.session_; }

  static const ModelMetadata& metadata_of(const ModelInfo& model) { return *model.metadata_; }

  // Any thread may ask these.

  const ModelInfo& model() const { return model_; }
  const ModelMetadata& metadata() const { return metadata_of(model_); }
  const ClientOptions& options() const { return options_; }
  bool is_private() const { return clear_ == nullptr; }
  bool reveals_logits() const { return reveals_logits_; }
  CallbackQueue::Queued queued_callbacks() const;
  Scheduler& scheduler() { return scheduler_; }
  std::string server_target() const;

  /// Whether it has closed for good.
  bool is_closed() const { return deviated_ || (is_broken_ && !dial_); }

  /// See Client::server_is_up.
  bool server_is_up() const;

  /// What the caches take in the memory of the party that holds them.
  u64 cache_bytes() const { return cache_bytes_; }

  /// Throws InputError, naming `purpose`, unless the decoder will give logits.
  void require_logits(std::string_view purpose) const;

  // The connection.

  /// Whether a request ended half-way, so that the two parties are out of step.
  bool is_broken() const { return is_broken_; }

  /// Connects again if it is broken, or the server has hung up. That is no retry: nothing of the
  /// coming request has failed.
  void reopen(const std::stop_token& stop);

  /// Does `requests`. If the server gave this client's place away just before one of them, it
  /// connects again and does them all once more. That is no retry either.
  void again_if_displaced(const std::stop_token& stop, const std::function<void()>& requests);

  /// Whether `error` allows that retry, counted from 1. If so, it tells the caller and pauses.
  bool wait_to_retry(const Error& error, size_t retry, const std::stop_token& stop) const;

  /// Shows `observer` each message from now on, on later connections too; see net::Link.
  void observe(std::function<void(net::Direction, std::span<const u8>)> observer);

  /// Null stands for `callbacks()`.
  void send_notices_through(CallbackQueue* callbacks) { notices_ = callbacks; }

  /// Makes the OTs, hints and keys that are lacking, and adds what they and the greetings took to
  /// `cost`.
  void set_up(Group& group, Cost& cost, const std::stop_token& stop, const Progress& progress);

  /// See Client::set_up.
  void set_up_early(const Progress& progress);

  /// Does `work`, unless `stop` is requested, and charges what it took. Work that throws or is
  /// stopped half-way breaks the session.
  void attempt(std::span<const Payer> payers, const std::stop_token& stop,
               const std::function<void()>& work);
  void attempt(Cost& cost, const std::stop_token& stop, const std::function<void()>& work);

  // Texts.

  Sequences& sequences() { return sequences_; }
  Reuse& reuse() { return reuse_; }
  void count_cache_bytes() { cache_bytes_ = sequences_.cache_bytes(); }

  /// How many of a prompt's tokens the server's public prefix stands for: all of it or none, since
  /// a part would tell the server where the text departs from it.
  size_t public_prefix_of(std::span<const Token> prompt) const;

  /// Saves a sequence to the prompt cache, if that lacks at least `least` of its tokens.
  void save(size_t sequence, size_t least, Cost& cost, const std::stop_token& stop);

  /// Drops every text, and every key that has served.
  void forget();

  // Work that is no generation, on a decoder that keeps what it is fed until `forget`.

  void set_up_decoder(Cost& cost);
  void run(Cost& cost, const Work& work);

  /// For what that work decrypts; see CallbackQueue.
  CallbackQueue& callbacks() { return callbacks_; }

  /// Does `request` and waits for its callbacks. It throws what either threw, the request's first.
  void with_callbacks(const std::function<void()>& request);

  /// See protocol::Client::profile. Empty in the clear.
  Profile profile();

 private:
  using Clock = std::chrono::steady_clock;

  ClientOptions with_queued_notices(ClientOptions options);
  std::unique_ptr<Connection> connect(const std::stop_token& stop);
  ModelInfo model_of(const Connection& connection) const;
  bool link_is_open() const;
  void reconnect(const std::stop_token& stop);
  void charge(std::span<const Payer> payers, Clock::time_point start);
  void notify(std::string_view line) const;

  Dial dial_;                               // Empty if there can be no other connection.
  std::unique_ptr<engine::Decoder> clear_;  // Either this, or a connection.
  CallbackQueue callbacks_;
  CallbackQueue* notices_ = nullptr;
  std::mutex notice_mutex_;  // Two calls' queues may each hold one.
  ClientOptions options_;
  std::function<void(net::Direction, std::span<const u8>)> observer_;
  Sequences sequences_{options_.parallel, clear_.get()};
  Reuse reuse_{sequences_, options_};
  Scheduler scheduler_{*this};
  Cost unreported_;  // The greetings and any early set-up, until `set_up` has passed them on.
  net::Traffic charged_;
  mutable std::mutex newest_mutex_;  // For the next two, which are the newest connection's.
  std::function<bool()> open_check_;
  std::string server_target_;
  std::shared_ptr<linear::Hints> hints_ = std::make_shared<linear::Hints>();
  std::unique_ptr<Connection> connection_;
  ModelInfo model_;
  bool reveals_logits_ = true;
  std::atomic<u64> cache_bytes_ = 0;
  std::atomic<bool> is_broken_ = false;
  std::atomic<bool> deviated_ = false;  // The server has failed a check.
};

}  // namespace cryptogen::api
