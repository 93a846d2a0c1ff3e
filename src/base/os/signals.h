#pragma once

#include <csignal>
#include <functional>
#include <stop_token>
#include <thread>

namespace cryptogen::os {

/// Makes the signals that end any other process end a container's first process too, for which the
/// kernel drops them unless it has a handler. Its status is 128 plus the signal's number, as a
/// shell would report. Signals that were inherited as ignored stay so.
void obey_signals_as_pid_one();

/// Turns SIGINT or SIGTERM, or else SIGINT alone, into a request to stop, while it lives. A second
/// one ends the process. At most one may exist.
class StopOnSignal {
 public:
  enum Signals { kInterruptOrTerminate, kInterrupt };

  explicit StopOnSignal(Signals signals = kInterruptOrTerminate);
  StopOnSignal(const StopOnSignal&) = delete;
  StopOnSignal& operator=(const StopOnSignal&) = delete;
  ~StopOnSignal();

  std::stop_token token() const { return source_.get_token(); }

 private:
  std::stop_source source_;
  std::jthread waiter_;
};

/// Calls `action`, which must not throw, on a thread of its own after each SIGHUP, while it lives.
/// At most one may exist.
class CallOnHangUp {
 public:
  explicit CallOnHangUp(std::function<void()> action);
  CallOnHangUp(const CallOnHangUp&) = delete;
  CallOnHangUp& operator=(const CallOnHangUp&) = delete;
  ~CallOnHangUp();

 private:
  sighandler_t previous_;
  std::jthread waiter_;
};

}  // namespace cryptogen::os
