#include "operators/linear/prepared/lookahead.h"

#include <algorithm>

#include "base/os/priority.h"

namespace cryptogen::linear {

Lookahead::Lookahead(Work work, std::chrono::milliseconds quiet)
    : work_(std::move(work)), quiet_(quiet), thread_([this] { run(); }) {}

Lookahead::~Lookahead() {
  {
    const std::scoped_lock lock(mutex_);
    closing_ = true;
    for (auto& [matrix, entry] : entries_) entry.abandoned.request_stop();
  }
  changed_.notify_one();
  thread_.join();
}

void Lookahead::expect(const BatchId& batch, size_t tokens_left) {
  const std::scoped_lock lock(mutex_);
  const auto [place, is_new] = entries_.try_emplace(batch.matrix, Entry{batch});
  const bool soon = tokens_left <= kFewTokens;
  last_use_ = Clock::now();
  if (std::exchange(place->second.soon, soon) != soon || is_new) changed_.notify_one();
}

std::optional<ServerBatch> Lookahead::take(const BatchId& batch) {
  const std::scoped_lock lock(mutex_);
  auto node = entries_.extract(batch.matrix);
  if (!node) return std::nullopt;
  node.mapped().abandoned.request_stop();
  if (node.mapped().batch == batch) return std::move(node.mapped().result);

  for (auto& [matrix, entry] : entries_) {
    if (entry.batch.number == 0 && !entry.result) entry.abandoned.request_stop();
  }
  std::erase_if(entries_, [](const auto& each) { return each.second.abandoned.stop_requested(); });
  return std::nullopt;
}

void Lookahead::run() {
  os::run_only_when_idle();
  std::unique_lock lock(mutex_);
  while (!closing_) {
    const bool is_quiet = Clock::now() >= last_use_ + quiet_;
    const auto next = std::ranges::find_if(entries_, [&](const auto& each) {
      return !each.second.started && (each.second.soon || is_quiet);
    });
    if (next == entries_.end()) {
      if (is_quiet) {
        changed_.wait(lock);
      } else {
        changed_.wait_until(lock, Clock::time_point(last_use_ + quiet_));
      }
      continue;
    }

    next->second.started = true;
    const BatchId batch = next->second.batch;
    const std::stop_token abandoned = next->second.abandoned.get_token();
    lock.unlock();
    std::optional<ServerBatch> result;
    try {
      result = work_(batch, abandoned);
    } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): it is made again when needed
    }
    lock.lock();
    if (!abandoned.stop_requested()) entries_.at(batch.matrix).result = std::move(result);
  }
}

}  // namespace cryptogen::linear
