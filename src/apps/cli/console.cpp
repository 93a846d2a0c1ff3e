#include "apps/cli/console.h"

#include <fmt/format.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cctype>
#include <cerrno>
#include <cstdio>
#include <cstdlib>

#include "base/os/file.h"
#include "cryptogen/error.h"

namespace cryptogen::cli {
namespace {

constexpr std::chrono::milliseconds kBarInterval{100};
constexpr std::chrono::milliseconds kLineInterval = std::chrono::seconds(15);
constexpr size_t kBarWidth = 20;

bool write_to(std::FILE* stream, std::string_view text) {
  return std::fwrite(text.data(), 1, text.size(), stream) == text.size() &&
         std::fflush(stream) == 0;
}

// If standard error fails there is nowhere left to say so.
void write_aside(std::string_view text) { write_to(stderr, text); }

bool can_redraw() {
  const char* kind = std::getenv("TERM");
  return isatty(STDERR_FILENO) == 1 && kind != nullptr && std::string_view(kind) != "dumb";
}

bool streams_are_one_file() {
  struct stat out {};
  struct stat err {};
  return fstat(STDOUT_FILENO, &out) == 0 && fstat(STDERR_FILENO, &err) == 0 &&
         out.st_dev == err.st_dev && out.st_ino == err.st_ino;
}

// A line that wrapped could not be redrawn.
std::string fit_to_terminal(std::string line) {
  winsize size{};
  if (ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0) {
    line.resize(std::min<size_t>(line.size(), size.ws_col - 1U));
  }
  return line;
}

}  // namespace

Console::Console() : terminal_(can_redraw()), interleaved_(terminal_ || streams_are_one_file()) {}

Console::~Console() {
  if (terminal_) end_line();
}

void Console::print(std::string_view text) {
  if (text.empty()) return;
  if (!write_to(stdout, text)) {
    if (errno == EPIPE) throw OutputClosed();
    throw Error(fmt::format("cannot write the output: {}", os::last_error()));
  }
  const std::scoped_lock lock(mutex_);
  line_open_ = interleaved_ && !text.ends_with('\n');
}

void Console::echo(std::string_view text) {
  if (verbosity_ == Verbosity::kQuiet || !terminal_ || isatty(STDOUT_FILENO) == 0) return;
  const std::scoped_lock lock(mutex_);
  end_line();
  write_aside(fmt::format("\n\x1b[2m{}\x1b[0m", one_line(text)));
  line_open_ = true;
}

void Console::announce(std::string_view text) {
  const std::scoped_lock lock(mutex_);
  end_line();
  write_aside(one_line(text) + '\n');
}

void Console::note(std::string_view text) {
  if (verbosity_ != Verbosity::kQuiet) announce(text);
}

void Console::detail(std::string_view text) {
  if (verbosity_ == Verbosity::kVerbose) announce(text);
}

void Console::show(std::string_view stage, u64 done, u64 total, std::string_view remark) {
  if (verbosity_ == Verbosity::kQuiet) return;
  const std::scoped_lock lock(mutex_);
  const auto now = Clock::now();
  const bool starts = stage != stage_;
  const bool ends = done >= total;
  const bool due = now - last_shown_ >= (terminal_ ? kBarInterval : kLineInterval);
  if (!starts && !ends && !due) return;
  if (starts) {
    end_line();
    stage_start_ = now;
  }
  stage_ = ends ? "" : stage;
  last_shown_ = now;

  const u64 percent = ends ? 100 : 100 * done / total;
  const std::chrono::duration<double> time = now - stage_start_;
  const auto state =
      fmt::format("{}%, {:.1f} s{}{}", percent, time.count(), remark.empty() ? "" : ", ", remark);
  if (terminal_) {
    const std::string bar(percent * kBarWidth / 100, '#');
    const auto line = fmt::format("[{:<{}}] {}: {}", bar, kBarWidth, one_line(stage), state);
    write_aside(fmt::format("\r{}\x1b[K", fit_to_terminal(line)));
    line_open_ = true;
    if (ends) end_line();
  } else if (starts) {
    announce(stage);
  } else if (due) {
    announce(fmt::format("{}: {}", stage, state));
  }
}

Progress Console::progress() {
  return [this](std::string_view stage, u64 done, u64 total) {
    const std::scoped_lock lock(mutex_);
    // A stage that ends without having started is a notice, which a bar would cut short.
    if (done < total || stage == stage_) return show(stage, done, total);
    if (notices_.emplace(stage).second) note(stage);
  };
}

void Console::end_line() {
  if (!line_open_) return;
  write_aside("\n");
  line_open_ = false;
}

std::string one_line(std::string_view text) {
  std::string line(text);
  std::ranges::replace_if(
      line, [](char letter) { return std::iscntrl(static_cast<u8>(letter)) != 0; }, ' ');
  return line;
}

}  // namespace cryptogen::cli
