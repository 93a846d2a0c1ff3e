#include "apps/cli/paste_mode.h"

#include <termios.h>
#include <unistd.h>

#include <csignal>
#include <string_view>

namespace cryptogen::cli {
namespace {

// In canonical mode the kernel drops what a line has beyond 4,095 bytes.
void set_terminal(bool canonical, std::string_view request) {
  const int screen = screen_descriptor();
  if (isatty(screen) == 0) return;  // libedit then leaves the editing to the kernel.
  termios modes{};
  if (tcgetattr(STDIN_FILENO, &modes) == 0) {
    modes.c_lflag = canonical ? modes.c_lflag | ICANON : modes.c_lflag & ~tcflag_t{ICANON};
    tcsetattr(STDIN_FILENO, TCSANOW, &modes);
  }
  [[maybe_unused]] const ssize_t written = write(screen, request.data(), request.size());
}

void pause_and_die(int signal) {
  PasteMode::pause();
  raise(signal);
  _exit(128 + signal);  // A container's first process survives its own signal.
}

}  // namespace

int screen_descriptor() {
  return isatty(STDERR_FILENO) == 0 && isatty(STDOUT_FILENO) == 1 ? STDOUT_FILENO : STDERR_FILENO;
}

void PasteMode::resume() {
  struct sigaction action {};
  action.sa_handler = pause_and_die;
  action.sa_flags = static_cast<int>(SA_RESETHAND | SA_NODEFER);
  for (const int signal : {SIGINT, SIGQUIT, SIGTERM}) sigaction(signal, &action, nullptr);
  set_terminal(/*canonical=*/false, "\x1b[?2004h");
}

void PasteMode::pause() { set_terminal(/*canonical=*/true, "\x1b[?2004l"); }

}  // namespace cryptogen::cli
