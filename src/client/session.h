#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <stop_token>
#include <string>
#include <string_view>

#include "client/callback_queue.h"
#include "client/connection.h"
#include "client/reuse.h"
#include "loader/metadata.h"

namespace cryptogen::api {

/// What a Client holds: a decoder, the connection under it if it is the secure one, and the
/// account of what they cost.
class Session {
 public:
  using Work = std::function<void(engine::Decoder& decoder)>;

  /// Where `advance` takes the decoder.
  struct Target {
    std::span<const Token> text;  ///< The prompt, and then any tokens generated after it.
    size_t prompt_size = 0;
    bool continues = false;  ///< This generation has fed all but the last token.
    bool reuse = false;      ///< An earlier generation's text may be kept or restored.
    bool opens = false;      ///< The server's public opening may stand for the text's start.
    std::optional<size_t> filler{};  ///< If it is padded, by how many of its first tokens.
  };

  /// Some of the `total` tokens that are to be fed, after the first `done` of them.
  struct Chunk {
    std::span<const Token> tokens;
    size_t done = 0;
    size_t total = 0;

    bool is_last() const { return done + tokens.size() == total; }
  };

  /// Feeds the decoder a chunk, and gets whatever it wants from it.
  using Feed = std::function<void(engine::Decoder& decoder, const Chunk& chunk)>;

  enum class Redial { kAllowed, kNever };

  /// Connects.
  Session(Dial dial, ClientOptions options, Redial redial = Redial::kAllowed);

  Session(std::unique_ptr<engine::Decoder> clear, ModelMetadata metadata);

  /// For the program's own measurements.
  static Session& of(Client& client) { return *client.session_; }

  static const ModelMetadata& metadata_of(const ModelInfo& model) { return *model.metadata_; }

  const ModelInfo& model() const { return model_; }
  const ModelMetadata& metadata() const { return metadata_of(model_); }
  std::string server_target() const;
  bool has_prompt_cache() const { return reuse_.has_prompt_cache(); }
  bool reveals_logits() const { return reveals_logits_; }

  /// See ClientOptions::pad.
  size_t pad() const { return options_.pad; }

  /// Whether it has closed for good.
  bool is_closed() const { return deviated_ || (closed_ && !dial_); }

  /// Passes a callback what came of a decryption, without holding a step up; see CallbackQueue.
  /// With no server to watch the time, it calls it at once.
  void deliver(CallbackQueue::Callback callback);
  CallbackQueue& callbacks() { return callbacks_; }

  /// Does `request` and waits for its callbacks. It throws what either threw, the request's first.
  void with_callbacks(const std::function<void()>& request);

  /// See Client::server_is_up. Any thread may ask.
  bool server_is_up() const;

  /// Connects again if the last request ended half-way, or the server has hung up since. That
  /// is no retry: nothing of the coming request has failed.
  void reopen(const std::stop_token& stop);

  /// Does `requests`. If the server gave this client's place away just before one of them, it
  /// connects again and does them all once more. That is no retry either.
  void again_if_displaced(const std::stop_token& stop, const std::function<void()>& requests);

  /// What the cache takes in the memory of the party that holds it. Any thread may ask.
  u64 cache_bytes() const { return cache_bytes_; }

  /// Shows `observer` each message from now on, on later connections too; see net::Link.
  void observe(std::function<void(net::Direction, std::span<const u8>)> observer);

  /// Throws InputError, naming `purpose`, unless the decoder will give logits.
  void require_logits(std::string_view purpose) const;

  /// Makes the OTs, hints and keys that are lacking, and adds what they and the greetings took to
  /// `cost`.
  void set_up(Cost& cost, const std::stop_token& stop, const Progress& progress);

  /// See Client::set_up.
  void set_up_early(const Progress& progress);

  /// Does `work`, unless `stop` is requested, and adds what it took to `cost`. Work that throws or
  /// is stopped half-way closes the session, since the two parties are then out of step.
  void run(Cost& cost, const std::stop_token& stop, const Work& work);

  /// Takes the decoder to the end of the text, unless it is stopped, and returns how many tokens it
  /// did not have to feed. If the server is lost and comes back, it starts over.
  size_t advance(const Target& target, const Feed& feed, const GenerateOptions& options,
                 Cost& set_up_cost, Cost& cost);

  /// See Reuse::forget.
  void forget();

  /// See Reuse::conceal_after.
  void conceal_after(size_t count) { reuse_.conceal_after(count); }

  /// Saves the prompt cache, if at least `least` tokens have been fed since it last was.
  void save(size_t least, Cost& cost, const std::stop_token& stop);

  /// What the server's operators have cost since the last call. Empty in the clear.
  Profile profile();

 private:
  using Clock = std::chrono::steady_clock;

  engine::Decoder& decoder() { return clear_ ? *clear_ : connection_->client; }
  std::unique_ptr<Connection> connect(const std::stop_token& stop);
  ModelInfo model_of(const Connection& connection) const;
  bool link_is_open() const;
  void reconnect(const std::stop_token& stop);
  void attempt(Cost& cost, const std::stop_token& stop, const std::function<void()>& work);
  size_t keep(const Target& target, const GenerateOptions& options, Cost& set_up_cost, Cost& cost);
  size_t opening_size(const Target& target) const;
  size_t feed_rest(const Target& target, size_t kept, const Feed& feed,
                   const GenerateOptions& options, Cost& cost);
  void charge(Cost& cost, Clock::time_point start);
  void notify(std::string_view line) const;

  Dial dial_;  // Empty if there can be no other connection.
  CallbackQueue callbacks_;
  ClientOptions options_;
  std::function<void(net::Direction, std::span<const u8>)> observer_;
  Reuse reuse_;
  Cost unreported_;  // The greetings and any early set-up, until `set_up` has passed them on.
  net::Traffic charged_;
  mutable std::mutex open_check_mutex_;
  std::function<bool()> open_check_;  // The newest link's, for any thread.
  std::shared_ptr<linear::Hints> hints_ = std::make_shared<linear::Hints>();
  std::unique_ptr<Connection> connection_;  // Either this,
  std::unique_ptr<engine::Decoder> clear_;  // or this.
  ModelInfo model_;
  bool reveals_logits_ = true;
  std::atomic<u64> cache_bytes_ = 0;
  bool closed_ = false;
  std::atomic<bool> deviated_ = false;  // The server has failed a check.
};

}  // namespace cryptogen::api
