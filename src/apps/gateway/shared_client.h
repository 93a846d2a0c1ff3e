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

/// What the page shows of the latest request. The traffic is all requests' since it began.
/// None of it is secret from the server.
struct Activity {
  std::string stage = "idle";  ///< Or "set-up", "prefill" or "decode".
  u64 done = 0;                ///< Of the stage's `total`.
  u64 total = 0;
  std::string forecast{};  ///< For a prefill.
  size_t prompt_tokens = 0;
  size_t cached_tokens = 0;
  size_t generated_tokens = 0;
  double seconds = 0;
  u64 sent = 0;  ///< The messages' own bytes.
  u64 received = 0;
  u64 cache_bytes = 0;
  Bytes sample{};  ///< From the middle of the last large message that was sent.
};

/// What all requests have taken so far.
struct Totals {
  u64 tokens = 0;  ///< Prefilled or generated.
  u64 bytes = 0;   ///< The messages' own.
};

/// The gateway's one client, whose connection and caches serve as many callers at once as it has
/// sequences. The others wait their turn.
class SharedClient {
 public:
  struct Hooks {
    /// They take a line about each generation, and one that the user should see in any case. No
    /// two calls overlap.
    std::function<void(std::string_view line)> log;
    std::function<void(std::string_view line)> notice;

    /// If given, it is called when a generation has failed and the server does not answer.
    std::function<void()> on_server_gone{};

    Progress progress{};  ///< Hears of the first set-up.
  };

  /// The most sequences that its client may have. Fewer callers may be served or wait than the HTTP
  /// server takes, so that it can still answer "busy".
  static constexpr size_t kMostParallel = 32;
  static constexpr size_t kMostCallers = 49;

  /// A place in the queue for the client.
  using Turn = net::AdmissionQueue::Ticket;

  SharedClient(Client client, Hooks hooks);

  const ModelInfo& model() const { return client_.model(); }
  bool has_logits() const { return client_.reveals_logits(); }
  bool is_private() const { return is_private_; }
  size_t pad() const { return client_.pad(); }
  size_t parallel() const { return client_.parallel(); }
  Activity activity() const;
  Totals totals() const;
  OwnReplies& own_replies() { return own_replies_; }

  /// See Client::server_is_up.
  bool server_is_up() const;

  /// Does not wait. Throws net::Unavailable if the queue is full.
  std::unique_ptr<Turn> join_queue();

  /// Waits for `turn`, and generates. `abandoned` lets the step under way finish, which keeps the
  /// connection and its caches. With padding it only ends the wait, since a caller may hang up
  /// because of what it has read. Throws ConnectionError if a generation is cancelled, or else the
  /// first one's error. The requests' own stops and progress are replaced.
  std::vector<Generation> generate(Turn& turn, std::vector<GenerationRequest> requests,
                                   std::stop_token abandoned);

  /// Logs, once, that tools were offered and the model was not shown them.
  void note_declined_tools();

  /// From now on a stopped prefill ends at once, since no caller will come back for its chunks.
  void begin_shutdown() { shutting_down_ = true; }

 private:
  using Clock = std::chrono::steady_clock;

  u64 begin(const GenerationRequest& first);
  void watch(u64 number, GenerateOptions& options, std::atomic<bool>& decoding);
  std::vector<Generation> run(std::span<const GenerationRequest> requests);
  void log(std::string_view line);
  Clock::time_point last_update() const;
  /// Only the latest request's changes are shown. Zero stands for whichever that is.
  void update(u64 number, const std::function<void(Activity&)>& change);
  void observe(Client::Direction direction, std::span<const u8> message);

  std::mutex hooks_mutex_;
  Hooks hooks_;
  bool is_private_;  // Or else the model runs in this process, in the clear.
  std::once_flag told_of_tools_;
  net::AdmissionQueue turns_;
  std::atomic<bool> shutting_down_ = false;

  mutable std::mutex mutex_;  // For the next six.
  Totals totals_;
  u64 begun_ = 0;
  size_t under_way_ = 0;
  Activity activity_;
  Clock::time_point start_;
  Clock::time_point last_update_;

  OwnReplies own_replies_;
  mutable std::mutex probe_mutex_;  // A probe takes one of the server's places, so one at a time.
  Client client_;
};

}  // namespace cryptogen::gateway
