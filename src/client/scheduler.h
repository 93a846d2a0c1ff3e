#pragma once

#include <condition_variable>
#include <deque>
#include <exception>
#include <list>
#include <mutex>

#include "client/generator.h"
#include "client/joint_stop.h"

namespace cryptogen::api {

class Session;

/// Takes generations through their steps together. They join and leave between steps, first come,
/// first served. A step carries one group's sequences, and groups take turns.
///
/// It has no thread of its own: one caller at a time drives the session for all, until its own
/// generations are over. Which sequences a step carries, and with how many tokens, follows from
/// counts and from when the calls came.
class Scheduler {
 public:
  explicit Scheduler(Session& session) : session_(&session) {}

  /// Returns, once all the generators are over, what each failed with, if anything. Any thread may
  /// call it. While this one drives, notices go through `callbacks`.
  std::vector<std::exception_ptr> run(std::deque<Generator>& generators, CallbackQueue& callbacks);

 private:
  struct Call {
    u64 number;
    size_t unfinished;
  };

  struct Task {
    Generator* generator;
    Call* call;
    std::exception_ptr* failure;
    std::optional<size_t> sequence{};
    size_t prefix = 0;   ///< tokens of the public prefix that its next feed starts with
    size_t skipped = 0;  ///< of the text, when it got its sequence
    u64 last_step = 0;
    bool is_over = false;
  };

  /// A task's part in the step under way.
  struct Part {
    Task* task;
    size_t first;  ///< of its target's tokens
    size_t count;
  };

  void turn() noexcept;
  void advance(const JointStop& stop);
  void recover(const JointStop& stop);
  void start_waiting(const std::stop_token& stop);
  bool start(Task& task, const std::stop_token& stop);
  void make_room();
  std::vector<Part> next_parts();
  void step(const std::stop_token& stop);
  void take(const Part& part, Token chosen, const std::stop_token& stop);
  void retire(const std::stop_token& stop);
  void release(Task& task);
  void forget_lost_sequences();

  Session* session_;

  std::mutex mutex_;  // For the next four, and for each Call.
  std::condition_variable changed_;
  std::list<Task> arrived_;
  bool is_driven_ = false;
  u64 calls_ = 0;

  // The driver's alone.
  std::list<Task> tasks_;
  u64 steps_ = 0;
  size_t retries_ = 0;  // since the last token
};

}  // namespace cryptogen::api
