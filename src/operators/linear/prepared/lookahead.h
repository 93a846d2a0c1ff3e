#pragma once

#include <chrono>
#include <condition_variable>
#include <functional>
#include <map>
#include <mutex>
#include <optional>
#include <thread>

#include "operators/linear/prepared/batch.h"

namespace cryptogen::linear {

/// The server's half of a batch, and the messages that give the client its own.
struct ServerBatch {
  std::vector<PreparedToken> tokens;
  std::vector<Bytes> replies;
};

/// Makes batches before they are needed, on a thread that runs only where a core is idle.
///
/// It holds at most one for each matrix. Nothing is sent before its turn, so what crosses the link
/// is the same whether it gets any time or not.
class Lookahead {
 public:
  /// May return anything once `stop` is requested.
  using Work = std::function<ServerBatch(const BatchId& batch, const std::stop_token& stop)>;

  /// A batch may never be used. So work starts only when its matrix has this few tokens left, or
  /// when the connection has been quiet for `quiet`, as it is while a user types.
  static constexpr size_t kFewTokens = 16;

  explicit Lookahead(Work work, std::chrono::milliseconds quiet = std::chrono::seconds(2));
  Lookahead(const Lookahead&) = delete;
  Lookahead& operator=(const Lookahead&) = delete;
  ~Lookahead();

  void expect(const BatchId& batch, size_t tokens_left);

  /// Expects a first batch, whose size is not known yet. A wrong guess ends the work on the rest.
  void guess(const BatchId& batch) { expect(batch, kFewTokens + 1); }

  /// That batch, if it is ready. The thread may get hardly any time, so work in progress is
  /// abandoned and not waited for.
  std::optional<ServerBatch> take(const BatchId& batch);

 private:
  using Clock = std::chrono::steady_clock;

  struct Entry {
    BatchId batch;
    bool soon = false;
    bool started = false;
    std::stop_source abandoned{};
    std::optional<ServerBatch> result{};
  };

  void run();

  Work work_;
  std::chrono::milliseconds quiet_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::map<size_t, Entry> entries_;  // by matrix
  Clock::time_point last_use_;
  bool closing_ = false;
  std::thread thread_;
};

}  // namespace cryptogen::linear
