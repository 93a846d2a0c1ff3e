#pragma once

#include <string>

#include "apps/cli/commands.h"

// Reading a prompt from wherever the command line puts it.

namespace cryptogen::cli {

/// A file's text comes first, then a line end and the text of -p.
std::string read_prompt(const PromptSource& source, Console& console);

/// Tells the user, once, if input waits on stdin though the prompt came from elsewhere. It never
/// reads or waits, so it looks when it is made and, for a slow writer's sake, when it goes.
class UnreadInputNotice {
 public:
  UnreadInputNotice(const PromptSource& source, Console& console);
  UnreadInputNotice(const UnreadInputNotice&) = delete;
  UnreadInputNotice& operator=(const UnreadInputNotice&) = delete;
  ~UnreadInputNotice();

 private:
  void look();

  Console& console_;
  bool settled_;
};

/// Refuses a text that cannot fit the context before it is tokenized, which takes some forty times
/// its size in memory.
class SizeLimit {
 public:
  explicit SizeLimit(const ModelInfo& model);

  size_t bytes() const { return bytes_; }

  /// Throws InputError.
  void check(size_t bytes) const;

 private:
  size_t context_;
  size_t bytes_;
};

}  // namespace cryptogen::cli
