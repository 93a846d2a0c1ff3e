#pragma once

#include <memory>
#include <optional>
#include <string>

#include "apps/cli/paste_mode.h"

struct editline;
struct history;

namespace cryptogen::cli {

/// Messages from a terminal, with libedit's keys. Earlier ones can be recalled, from memory alone.
/// Enter ends one. A paste does not, nor Alt-Enter, which types a line end.
class LineEditor {
 public:
  LineEditor();

  /// Nothing after Ctrl-D. Ctrl-C drops what was typed, and gives an empty line.
  std::optional<std::string> read();

 private:
  std::unique_ptr<struct history, void (*)(struct history*)> history_;
  std::unique_ptr<editline, void (*)(editline*)> editor_;
  PasteMode paste_mode_;  // After the editor, which records the modes that it finds.
};

}  // namespace cryptogen::cli
