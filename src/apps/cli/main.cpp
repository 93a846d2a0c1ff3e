#include <fcntl.h>
#include <fmt/format.h>
#include <sys/prctl.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <cstdio>
#include <variant>

#include "apps/cli/allocator.h"
#include "apps/cli/arguments.h"
#include "apps/cli/failure.h"
#include "base/os/cgroup.h"
#include "base/os/child.h"
#include "base/os/signals.h"
#include "base/parallel.h"
#include "crypto/he/kernels/kernels.h"

namespace cryptogen::cli {
namespace {

// A socket must never take the number of a closed standard stream: the output would go to the peer.
void fill_standard_streams() {
  for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    if (fcntl(stream, F_GETFD) < 0 && open("/dev/null", O_RDWR) != stream) {
      throw Error("a standard stream is closed, and /dev/null cannot take its place");
    }
  }
}

bool is_child(const Command& command) {
  return std::holds_alternative<ServeParent>(command) || std::holds_alternative<TimePass>(command);
}

// Threads beyond a CPU quota would use it up early in each period, and then all stall together.
size_t default_threads() {
  const size_t cores = thread_count();
  return std::min(cores, os::cpu_quota().value_or(cores));
}

void execute(const Invocation& invocation, Console& console) {
  const Common& common = invocation.common;
  const ThreadLimit limit(common.threads > 0 ? common.threads : default_threads());
#ifdef CRYPTOGEN_JEMALLOC
  const std::jthread purger = purge_when_idle();
#endif
  if (is_child(invocation.command)) {
    prctl(PR_SET_NAME, "cryptogen");  // It was started as /proc/self/exe, so `top` would say "exe".
  } else {
    console.detail(fmt::format("cryptogen {}, {} threads, vector target {}", CRYPTOGEN_VERSION,
                               thread_count(), he::Kernels::best().name()));
  }
  std::visit([&](const auto& command) { run(command, common, console); }, invocation.command);
}

int run_program(int argc, const char* const* argv) {
  os::obey_signals_as_pid_one();
  // With these ignored, a closed pipe or a limit on files' size is an error that can be handled.
  for (const int signal : {SIGPIPE, SIGXFSZ}) std::signal(signal, SIG_IGN);
  Console console;
  bool child = false;
  try {
    fill_standard_streams();
    if (const auto invocation = parse_arguments(argc, argv, console)) {
      child = is_child(invocation->command);
      console.set_verbosity(invocation->common.verbosity);
      execute(*invocation, console);
    }
    return 0;
  } catch (const OutputClosed&) {
    return 0;
  } catch (const InputWasRefused&) {
    return os::kExitBadInput;
  } catch (const std::exception& error) {
    const auto [status, message] = describe_failure(error);
    if (child) {
      // The parent tells the user, so that one failure never makes two lines.
      std::fputs(one_line(message).c_str(), stdout);
    } else {
      console.announce("cryptogen: " + message);
    }
    return status;
  }
}

}  // namespace
}  // namespace cryptogen::cli

int main(int argc, char** argv) { return cryptogen::cli::run_program(argc, argv); }
