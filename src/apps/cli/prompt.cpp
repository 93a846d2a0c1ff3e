#include "apps/cli/prompt.h"

#include <fmt/format.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <exception>

#include "base/text/numerals.h"
#include "base/text/text.h"

namespace cryptogen::cli {
namespace {

// A text this short is cheap to tokenize, and its count of tokens makes a better error.
constexpr size_t kAlwaysTokenized = size_t{1} << 20;

bool reads_standard_input(const PromptSource& source) {
  const std::optional<std::string>& path = source.file ? source.file : source.binary_file;
  if (!path) return !source.text;
  std::error_code ignored;
  return path == "-" || std::filesystem::equivalent(*path, "/dev/stdin", ignored);
}

size_t longest_token(const ModelInfo& model) {
  const size_t vocabulary = model.shape().vocabulary;
  size_t longest = 0;
  for (Token token = 0; token < vocabulary; ++token) {
    longest = std::max(longest, model.detokenize({&token, 1}).size());
  }
  return longest;
}

}  // namespace

std::string read_prompt(const PromptSource& source, Console& console) {
  if (source.binary_file) return text::read_bytes(*source.binary_file);
  if (source.text && !source.file) return *source.text;

  const std::string path = source.file.value_or("-");
  if (path == "-" && isatty(STDIN_FILENO) == 1) console.note("type a prompt, then Ctrl-D");
  std::string text =
      text::decode_text(text::read_bytes(path), path == "-" ? "standard input" : path);
  text.resize(text::without_final_line_end(text).size());
  if (source.text)
    text.append(text.empty() || source.text->empty() ? "" : "\n").append(*source.text);
  return text;
}

UnreadInputNotice::UnreadInputNotice(const PromptSource& source, Console& console)
    : console_(console), settled_(reads_standard_input(source) || isatty(STDIN_FILENO) == 1) {
  look();
}

UnreadInputNotice::~UnreadInputNotice() {
  if (std::uncaught_exceptions() == 0) look();
}

void UnreadInputNotice::look() {
  int waiting = 0;
  if (settled_ || ioctl(STDIN_FILENO, FIONREAD, &waiting) != 0 || waiting == 0) return;
  settled_ = true;
  // Not a mere note: the answer is probably to another prompt than was meant.
  console_.announce(
      "warning: standard input is left unread; -f - puts it before the text of -p, and "
      "</dev/null silences this");
}

SizeLimit::SizeLimit(const ModelInfo& model)
    : context_(model.shape().context),
      bytes_(std::max(kAlwaysTokenized, context_ * longest_token(model))) {}

void SizeLimit::check(size_t bytes) const {
  if (bytes <= bytes_) return;
  throw InputError(
      fmt::format("the prompt has {}, too much for the model's context of {} tokens; shorten it",
                  text::format_bytes(bytes), context_));
}

}  // namespace cryptogen::cli
