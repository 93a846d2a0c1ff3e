#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <memory>
#include <mutex>

#include "apps/gateway/own_replies.h"
#include "base/bytes.h"
#include "cryptogen/client.h"
#include "net/admission_queue.h"

namespace cryptogen::gateway {

/// What the page shows of the latest generation. None of it is secret from the server.
struct Activity {
  std::string stage = "idle";  ///< Or "set-up", "prefill" or "decode".
  u64 done = 0;                ///< Of the stage's `total`.
  u64 total = 0;
  size_t prompt_tokens = 0;
  size_t cached_tokens = 0;
  size_t generated_tokens = 0;
  double seconds = 0;
  u64 sent = 0;  ///< The messages' own bytes.
  u64 received = 0;
  u64 cache_bytes = 0;
  Bytes sample{};  ///< From the middle of the last large message that was sent.
};

/// The gateway's one client, whose connection and cache serve each caller in turn.
class Engine {
 public:
  /// No two calls overlap.
  struct Hooks {
    std::function<void(std::string_view line)> log;  ///< Takes a line about each generation.

    /// If given, it is called when a generation has failed and the server does not answer.
    std::function<void()> on_server_gone{};

    Progress progress{};  ///< Hears of the first set-up.
  };

  /// A place in the queue for the client.
  using Turn = net::AdmissionQueue::Ticket;

  Engine(Client client, Hooks hooks);

  const ModelInfo& model() const { return client_.model(); }
  bool has_logits() const { return client_.reveals_logits(); }
  bool is_private() const { return is_private_; }
  size_t pad() const { return client_.pad(); }
  Activity activity() const;
  OwnReplies& own_replies() { return own_replies_; }

  /// See Client::server_is_up.
  bool server_is_up() const;

  /// Does not wait. Throws net::Unavailable if the queue is full.
  std::unique_ptr<Turn> join_queue();

  /// Waits for `turn`, and generates. `options.stop` lets the step or the prompt's chunk under way
  /// finish, which keeps the connection and its cache. With padding it only ends the wait, since a
  /// caller may hang up because of what it has read.
  Generation generate(Turn& turn, std::span<const Token> prompt, GenerateOptions options);

  /// Logs, once, that tools were offered and the model was not shown them. Call it in a turn.
  void note_declined_tools();

  /// From now on a stopped prefill ends at once, since no caller will come back for its chunks.
  void begin_shutdown() { shutting_down_ = true; }

 private:
  using Clock = std::chrono::steady_clock;

  Generation take_turn(std::span<const Token> prompt, const GenerateOptions& options);
  Clock::time_point last_update() const;
  void update(const std::function<void(Activity&)>& change);
  void observe(Client::Direction direction, std::span<const u8> message);

  Hooks hooks_;
  bool is_private_;  // Or else the model runs in this process, in the clear.
  std::once_flag told_of_tools_;
  // Fewer may wait here than the HTTP server takes, so that it can still answer "busy".
  net::AdmissionQueue turns_{1, 48};
  std::atomic<bool> shutting_down_ = false;

  mutable std::mutex mutex_;  // For the next three.
  Activity activity_;
  Clock::time_point start_;
  Clock::time_point last_update_;

  OwnReplies own_replies_;
  mutable std::mutex probe_mutex_;  // A probe takes one of the server's places, so one at a time.
  Client client_;
};

}  // namespace cryptogen::gateway
