#pragma once

namespace cryptogen::cli {

/// The descriptor that shows what is typed: standard error, unless only standard output is a
/// terminal.
int screen_descriptor();

/// While it lives, the terminal brackets each paste and passes on lines of any length. So a paste
/// arrives whole even if it is made while no prompt shows. At most one may exist.
class PasteMode {
 public:
  PasteMode() { resume(); }
  PasteMode(const PasteMode&) = delete;
  PasteMode& operator=(const PasteMode&) = delete;
  ~PasteMode() { pause(); }

  /// Also makes the signals that end the program give the terminal back first.
  static void resume();

  /// Gives the terminal back. It is safe in a signal handler.
  static void pause();
};

}  // namespace cryptogen::cli
