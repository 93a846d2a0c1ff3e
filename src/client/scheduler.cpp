#include "client/scheduler.h"

#include <algorithm>
#include <ranges>
#include <utility>

#include "client/session.h"
#include "cryptogen/error.h"
#include "net/link.h"

namespace cryptogen::api {
namespace {

// The fewest new tokens that make a prompt worth saving before its reply.
constexpr size_t kLongPrompt = 12;

// What goes wrong in `work` ends one generation alone.
template <class Work>
void contain(std::exception_ptr& failure, Work work) {
  try {
    work();
  } catch (...) {
    if (!failure) failure = std::current_exception();
  }
}

// A lost or faulty server ends every text. Each caller's thread gets an exception of its own.
std::exception_ptr copy_of(const std::exception_ptr& failure) try {
  std::rethrow_exception(failure);
} catch (const DeviationError& error) {
  return std::make_exception_ptr(DeviationError(error.what()));
} catch (const net::Unavailable& error) {
  return std::make_exception_ptr(net::Unavailable(error.what()));
} catch (const ProtocolError& error) {
  return std::make_exception_ptr(ProtocolError(error.what()));
} catch (const ConnectionError& error) {
  return std::make_exception_ptr(ConnectionError(error.what()));
} catch (...) {
  return failure;
}

}  // namespace

std::vector<std::exception_ptr> Scheduler::run(std::deque<Generator>& generators,
                                               CallbackQueue& callbacks) {
  std::vector<std::exception_ptr> failures(generators.size());
  Call call{.number = 0, .unfinished = generators.size()};
  std::list<Task> own;
  for (size_t i = 0; i < generators.size(); ++i)
    own.push_back({&generators[i], &call, &failures[i]});

  std::unique_lock lock(mutex_);
  call.number = ++calls_;
  arrived_.splice(arrived_.end(), own);
  changed_.wait(lock, [&] { return call.unfinished == 0 || !is_driven_; });
  if (call.unfinished == 0) return failures;

  is_driven_ = true;
  session_->send_notices_through(&callbacks);
  while (call.unfinished > 0) {
    // A caller may come in answer to a padded text's token, and its step would show which.
    if (tasks_.empty() || session_->options().pad == 0) tasks_.splice(tasks_.end(), arrived_);
    lock.unlock();
    turn();
    lock.lock();
    for (const Task& task : tasks_) task.call->unfinished -= task.is_over ? 1 : 0;
    if (tasks_.remove_if([](const Task& task) { return task.is_over; }) > 0) changed_.notify_all();
  }
  session_->send_notices_through(nullptr);
  is_driven_ = false;
  changed_.notify_all();
  return failures;
}

// Retires what is over, or else takes one step and retires what that ends.
void Scheduler::turn() noexcept {
  std::vector<JointStop::Stops> stops;
  for (const Task& task : tasks_) {
    stops.push_back({task.generator->options().stop, task.generator->options().soft_stop});
  }
  const JointStop stop(std::move(stops));
  retire(stop.of_step());
  if (std::ranges::any_of(tasks_, &Task::is_over)) return;

  try {
    advance(stop);
  } catch (...) {
    session_->forget();
    forget_lost_sequences();
    std::exception_ptr failure;
    contain(failure, [&] { recover(stop); });
    for (Task& task : tasks_) {
      if (failure && !*task.failure) *task.failure = copy_of(failure);
    }
    if (failure) retries_ = 0;
  }
  retire(stop.of_step());
}

void Scheduler::advance(const JointStop& stop) {
  const auto is_running = [](const Task& task) { return task.sequence.has_value(); };
  if (session_->is_broken() || std::ranges::none_of(tasks_, is_running)) {
    session_->reopen(stop.of_wait());
  }
  session_->again_if_displaced(stop.of_wait(), [&] {
    forget_lost_sequences();
    start_waiting(stop.of_step());
    make_room();
    step(stop.of_step());
  });
}

// Rethrows the exception that is being handled, unless another turn may go better. Every text then
// starts again from its last token.
void Scheduler::recover(const JointStop& stop) {
  try {
    throw;
  } catch (const DeviationError&) {
    throw;
  } catch (const Error& error) {
    if (stop.of_wait().stop_requested()) return;
    if (!session_->wait_to_retry(error, ++retries_, stop.of_wait())) throw;
  }
}

void Scheduler::forget_lost_sequences() {
  for (Task& task : tasks_) {
    if (task.sequence && !session_->sequences()[*task.sequence].is_running()) task.sequence.reset();
  }
}

void Scheduler::start_waiting(const std::stop_token& stop) {
  for (Task& task : tasks_) {
    if (!task.sequence && !start(task, stop)) return;
  }
}

// Returns false if no later task may go ahead of this one.
bool Scheduler::start(Task& task, const std::stop_token& stop) {
  Generator& generator = *task.generator;
  const GenerateOptions& options = generator.options();
  const Generator::Target target = generator.target();
  Reuse& reuse = session_->reuse();
  const bool reuses = target.is_cached && (options.reuse_cache || reuse.has_prompt_cache());
  const size_t most = reuses ? target.text.size() - 1 : 0;
  if (const auto saved = most > 0 ? reuse.take_saved_key() : nullptr) {
    session_->set_up(*saved, generator.set_up_cost(), stop, options.progress);
    session_->attempt(generator.cost(), stop, [&] { reuse.restore(saved); });
  }

  const std::span<const Token> prompt = target.text.first(target.prompt_size);
  const std::vector<size_t> ends =
      session_->metadata().chat.message_ends(prompt, session_->metadata().tokenizer);
  Reuse::Text text{.prompt = {{prompt.begin(), prompt.end()},
                              {ends.begin(), ends.end()},
                              digest_of_label(options.cache_label)},
                   .size = target.text.size(),
                   .most = most,
                   .owner = options.ephemeral ? task.call->number : 0};
  text.prompt.ends.insert(prompt.size());
  const Reuse::Start started = reuse.start(text);
  if (!started.sequence) return started.awaits_prefix;

  task.sequence = started.sequence;
  Sequence& sequence = session_->sequences()[*started.sequence];
  const size_t kept = sequence.text.tokens.size();
  task.prefix = kept == 0 && target.may_use_public_prefix ? session_->public_prefix_of(prompt) : 0;
  task.skipped = kept + task.prefix;
  generator.skip(task.skipped);

  make_room();
  session_->attempt(generator.cost(), stop, [&] { session_->sequences().sync(); });
  if (task.sequence)
    session_->set_up(*sequence.group, generator.set_up_cost(), stop, options.progress);
  return true;
}

// If the running texts have outgrown the room, the last to have come waits, and is fed again later.
// Reserving room for all of `max_tokens` would show the server that number.
void Scheduler::make_room() {
  Sequences& sequences = session_->sequences();
  for (const Task& task : tasks_) {
    if (task.sequence) sequences[*task.sequence].reserved = task.generator->target().text.size();
  }
  for (Task& task : std::views::reverse(tasks_)) {
    if (sequences.make_room()) return;
    if (task.sequence) sequences.drop(*task.sequence);
    task.sequence.reset();
  }
}

// Lone tokens go first, so that no reply waits for another's prompt. Longer feeds end where a
// segment of the cache does, or with their text. The clear engines are faster in one piece.
std::vector<Scheduler::Part> Scheduler::next_parts() {
  Sequences& sequences = session_->sequences();
  std::vector<Part> waiting;
  const Group* group = nullptr;  // of the task that has waited longest
  u64 earliest = UINT64_MAX;
  for (Task& task : tasks_) {
    if (!task.sequence || task.generator->is_stopped()) continue;
    const Sequence& sequence = sequences[*task.sequence];
    const size_t first = sequence.text.tokens.size() + task.prefix;
    waiting.push_back({&task, first, task.generator->target().text.size() - first});
    if (task.last_step < earliest) group = sequence.group.get();
    earliest = std::min(earliest, task.last_step);
  }
  std::ranges::stable_partition(waiting, [](const Part& part) { return part.count == 1; });

  std::vector<Part> parts;
  size_t room = session_->is_private() ? engine::kStepTokens : SIZE_MAX;
  for (Part part : waiting) {
    Task& task = *part.task;
    if (!task.sequence || sequences[*task.sequence].group.get() != group) continue;
    // The group has had its turn, also for a task that finds no room in it.
    task.last_step = steps_ + 1;
    if (part.count > room) {
      part.count = room - std::min(room, (task.prefix + room) % attention::kSegmentTokens);
    }
    if (part.count == 0) continue;
    room -= part.count;
    parts.push_back(part);
  }
  ++steps_;
  return parts;
}

void Scheduler::step(const std::stop_token& stop) {
  std::vector<Part> parts;
  std::vector<engine::Feed> feeds;
  for (const Part& part : next_parts()) {
    Task& task = *part.task;
    contain(*task.failure, [&] {
      engine::Feed feed = task.generator->feed(part.first, part.count);
      feed.sequence = task.sequence.value();
      feed.public_prefix = task.prefix > 0;
      if (part.first == 0) feed.filler = task.generator->target().filler;
      feeds.push_back(std::move(feed));
      parts.push_back(part);
    });
  }
  if (feeds.empty()) return;

  // The clear engines have no link to abort, so a long prompt is abandoned from here.
  const auto progress = [&](std::string_view stage, u64 done, u64 total) {
    if (stop.stop_requested()) throw Error("cancelled");
    for (const auto& [task, first, count] : parts) {
      const Generator& generator = *task->generator;
      if (generator.steps() > 0 || !generator.options().progress) continue;
      generator.options().progress(stage, first - task->skipped + count * done / total,
                                   generator.target().text.size() - task->skipped);
    }
  };
  std::vector<Session::Payer> payers;
  payers.reserve(parts.size());
  for (const Part& part : parts) payers.push_back({&part.task->generator->cost(), part.count});

  Sequences& sequences = session_->sequences();
  std::vector<Token> chosen;
  session_->attempt(payers, stop, [&] {
    sequences.sync();
    chosen = sequences.decoder_of(*sequences[feeds[0].sequence].group).step(feeds, progress);
  });
  for (size_t i = 0; i < chosen.size(); ++i) {
    contain(*parts[i].task->failure, [&] { take(parts[i], chosen[i], stop); });
  }
}

void Scheduler::take(const Part& part, Token chosen, const std::stop_token& stop) {
  Task& task = *part.task;
  Generator& generator = *task.generator;
  const size_t sequence = task.sequence.value();
  const Generator::Target target = generator.target();
  task.prefix = 0;
  session_->reuse().extend(sequence, target.text.first(part.first + part.count), part.count);
  if (part.first + part.count < target.text.size()) return;

  retries_ = 0;
  generator.take(chosen);
  if (!generator.needs_step()) return;
  if (!target.continues) release(task);
  // A long prompt is worth saving at once, in case the server is lost before the end.
  if (generator.steps() == 1 && target.is_cached) {
    session_->save(sequence, kLongPrompt, generator.saving_cost(), stop);
  }
}

void Scheduler::retire(const std::stop_token& stop) {
  for (Task& task : tasks_) {
    Generator& generator = *task.generator;
    const bool goes_on = !*task.failure && !generator.is_stopped() && generator.needs_step();
    if (task.is_over || goes_on) continue;
    task.is_over = true;
    const std::optional<size_t> sequence = task.sequence;
    contain(*task.failure, [&] {
      release(task);
      if (*task.failure) return;
      generator.finish();
      // The server sees whether a save comes, so that may depend neither on tokens nor on why they
      // ended.
      if (sequence && generator.target().is_cached) {
        session_->save(*sequence, 1, generator.saving_cost(), stop);
      }
    });
  }
  session_->count_cache_bytes();
  if (std::ranges::all_of(tasks_, &Task::is_over)) retries_ = 0;
}

void Scheduler::release(Task& task) {
  if (task.sequence) session_->reuse().finish(*task.sequence, task.generator->reusable());
  task.sequence.reset();
}

}  // namespace cryptogen::api
