#include "base/os/signals.h"

#include <semaphore.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <utility>

namespace cryptogen::os {
namespace {

// A handler can reach only static storage. Blocking the signals for `sigwait` would need none, but
// the threads that are already running would still take them.
sem_t& signalled() {
  static sem_t semaphore;
  return semaphore;
}

sem_t& hung_up() {
  static sem_t semaphore;
  return semaphore;
}

void exit_as_if_killed(int signal) { _exit(128 + signal); }

void handle_stop_signals(void (*handler)(int)) {
  for (const int signal : {SIGINT, SIGTERM}) std::signal(signal, handler);
}

// The handlers change first, so that a second signal counts however soon it comes.
void wake_waiter(int /*signal*/) {
  handle_stop_signals(getpid() == 1 ? exit_as_if_killed : SIG_DFL);
  sem_post(&signalled());
}

}  // namespace

void obey_signals_as_pid_one() {
  if (getpid() != 1) return;
  for (const int signal : {SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGALRM, SIGXCPU}) {
    struct sigaction inherited {};
    if (sigaction(signal, nullptr, &inherited) == 0 && inherited.sa_handler == SIG_DFL) {
      std::signal(signal, exit_as_if_killed);
    }
  }
}

StopOnSignal::StopOnSignal(Signals signals) {
  sem_init(&signalled(), 0, 0);
  waiter_ = std::jthread([this] {
    TEMP_FAILURE_RETRY(sem_wait(&signalled()));
    source_.request_stop();
  });
  std::signal(SIGINT, wake_waiter);
  if (signals == kInterruptOrTerminate) std::signal(SIGTERM, wake_waiter);
}

StopOnSignal::~StopOnSignal() { wake_waiter(0); }

CallOnHangUp::CallOnHangUp(std::function<void()> action) {
  sem_init(&hung_up(), 0, 0);
  waiter_ = std::jthread([action = std::move(action)](const std::stop_token& stop) {
    while (TEMP_FAILURE_RETRY(sem_wait(&hung_up())) == 0 && !stop.stop_requested()) action();
  });
  previous_ = std::signal(SIGHUP, [](int /*signal*/) { sem_post(&hung_up()); });
}

CallOnHangUp::~CallOnHangUp() {
  std::signal(SIGHUP, previous_);
  waiter_.request_stop();
  sem_post(&hung_up());
}

}  // namespace cryptogen::os
