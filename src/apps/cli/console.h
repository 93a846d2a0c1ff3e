#pragma once

#include <chrono>
#include <exception>
#include <mutex>
#include <set>
#include <string>
#include <string_view>

#include "base/integers.h"
#include "cryptogen/progress.h"

namespace cryptogen::cli {

enum class Verbosity { kQuiet, kNormal, kVerbose };

/// Whoever read standard output has had enough, as `head` soon has. It is no failure.
class OutputClosed : public std::exception {};

/// Results go to standard output, and all else to standard error. Threads may share it.
class Console {
 public:
  Console();
  Console(const Console&) = delete;
  Console& operator=(const Console&) = delete;
  ~Console();

  void set_verbosity(Verbosity verbosity) { verbosity_ = verbosity; }

  /// Writes to standard output at once. Throws OutputClosed, or Error for any other failure.
  void print(std::string_view text);

  /// Shows, on a terminal only, the text that standard output is about to continue.
  void echo(std::string_view text);

  /// Each writes one line, whatever `text` holds: always, unless quiet, and only if verbose.
  void announce(std::string_view text);
  void note(std::string_view text);
  void detail(std::string_view text);

  /// A bar on a terminal. Elsewhere, a line when a stage starts and a few each minute after.
  void show(std::string_view stage, u64 done, u64 total, std::string_view remark = {});

  /// For loading a model. A notice is shown once, though a command may load its model twice.
  Progress progress();

 private:
  using Clock = std::chrono::steady_clock;

  void end_line();

  Verbosity verbosity_ = Verbosity::kNormal;
  bool terminal_;     // Whether standard error is a terminal that can redraw a line.
  bool interleaved_;  // Whether both streams end up before the same eyes.

  std::recursive_mutex mutex_;  // For the rest.
  bool line_open_ = false;
  std::set<std::string> notices_;
  std::string stage_;  // Empty between stages.
  Clock::time_point stage_start_;
  Clock::time_point last_shown_;
};

/// `text` with a space for each control character.
std::string one_line(std::string_view text);

}  // namespace cryptogen::cli
