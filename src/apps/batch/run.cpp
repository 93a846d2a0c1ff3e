#include "apps/batch/run.h"

#include <fmt/format.h>

#include <algorithm>
#include <chrono>
#include <future>
#include <mutex>

#include "apps/gateway/answer.h"
#include "apps/gateway/fields.h"
#include "apps/gateway/forecast.h"
#include "apps/gateway/response.h"

namespace cryptogen::batch {
namespace {

using gateway::Job;
using gateway::Json;
using Clock = std::chrono::steady_clock;

constexpr std::chrono::milliseconds kProgressPause{200};
constexpr u64 kProgressUnits = 1000;

// What a reply is taken to have, until one has ended.
constexpr size_t kGuessedReply = 48;

class Run {
 public:
  Run(gateway::SharedClient& client, const gateway::Policy& policy, Results& results,
      const Hooks& hooks)
      : client_(&client), policy_(policy), results_(&results), hooks_(&hooks) {
    // No line depends on another's answer, so one that has passed its check passes it again.
    policy_.keeps_own_replies = false;
  }

  // A job may hold a large grammar, so none is kept: each is made again when its turn comes.
  void check(const Request& request) {
    try {
      const Job job = job_of(request);
      size_t tokens = 0;
      for (const gateway::Prompt& prompt : job.prompts) {
        tokens +=
            prompt.tokens.size() + job.choices * std::min(job.options.max_tokens, kGuessedReply);
      }
      queue_.push_back({&request, tokens});
      guessed_ += tokens;
    } catch (const InputError& error) {
      fail(request, error);
    }
  }

  size_t finish() {
    std::vector<std::future<void>> workers;
    while (workers.size() < std::min(client_->parallel(), queue_.size())) {
      workers.push_back(std::async(std::launch::async, &Run::work, this));
    }
    for (const std::future<void>& worker : workers) {
      while (worker.wait_for(kProgressPause) != std::future_status::ready) report();
    }
    for (std::future<void>& worker : workers) worker.get();
    report();
    return failed_;
  }

 private:
  struct Entry {
    const Request* request;
    size_t guessed_tokens;
  };

  Job job_of(const Request& request) const {
    if (!request.fault.empty()) throw InputError(request.fault);
    Job job = parse_job(request.route, request.body, policy_, *client_);
    if (job.stream) gateway::wrong("stream", "false in a batch");
    return job;
  }

  void fail(const Request& request, const std::exception& error) {
    const std::scoped_lock lock(mutex_);
    ++failed_;
    hooks_->on_error(results_->add_error(request, error));
  }

  const Entry* next() {
    const std::scoped_lock lock(mutex_);
    return started_ == queue_.size() || halt_.stop_requested() ? nullptr : &queue_[started_++];
  }

  void work() try {
    while (const Entry* entry = next()) answer(*entry);
  } catch (...) {
    // The others' errors only follow from the first.
    if (halt_.request_stop()) throw;
  }

  void answer(const Entry& entry) {
    Job job = job_of(*entry.request);
    job.options.stop = halt_.get_token();
    job.turn = client_->join_queue();
    const bool is_response = job.route == gateway::Route::kResponses;
    const Json body = is_response ? respond(*client_, job) : gateway::answer(*client_, job);
    results_->add_answer(*entry.request, body);

    const Json& usage = body.at("usage");
    const Json& details = usage.at(is_response ? "input_tokens_details" : "prompt_tokens_details");
    const std::scoped_lock lock(mutex_);
    ++answered_;
    // The first request pays for what the others share, so it says little of them.
    if (entry.request == queue_.front().request && queue_.size() > 1) return;
    sample_guessed_ += entry.guessed_tokens;
    sample_paid_ +=
        usage.at("total_tokens").get<size_t>() - details.at("cached_tokens").get<size_t>();
  }

  // The requests that have ended show how far off the guesses are.
  void report() {
    const gateway::Totals totals = client_->totals();
    const std::scoped_lock lock(mutex_);
    const auto real = [](u64 count) { return static_cast<double>(std::max<u64>(count, 1)); };
    const double expected = real(guessed_) * real(sample_paid_) / real(sample_guessed_);
    const double done = answered_ == queue_.size()
                            ? 1
                            : std::min(static_cast<double>(totals.tokens) / expected, 0.99);
    const std::string outlook = gateway::forecast(
        std::chrono::duration<double>(Clock::now() - start_).count(), totals.bytes, done);
    hooks_->on_progress(static_cast<u64>(done * kProgressUnits), kProgressUnits,
                        fmt::format("{} of {}{}{}", answered_, queue_.size(),
                                    outlook.empty() ? "" : ", ", outlook));
  }

  gateway::SharedClient* client_;
  gateway::Policy policy_;
  Results* results_;
  const Hooks* hooks_;
  std::vector<Entry> queue_;
  size_t guessed_ = 0;
  std::stop_source halt_;
  Clock::time_point start_ = Clock::now();

  std::mutex mutex_;  // For the rest, and the hooks.
  size_t started_ = 0;
  size_t answered_ = 0;
  size_t failed_ = 0;
  size_t sample_guessed_ = 0;
  size_t sample_paid_ = 0;
};

}  // namespace

size_t run(std::span<const Request> requests, gateway::SharedClient& client,
           const gateway::Policy& policy, Results& results, const Hooks& hooks) {
  Run run(client, policy, results, hooks);
  for (const Request& request : requests) run.check(request);
  return run.finish();
}

}  // namespace cryptogen::batch
