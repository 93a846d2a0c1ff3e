#include "apps/cli/line_editor.h"

#include <histedit.h>
#include <langinfo.h>
#include <unistd.h>

#include <cerrno>
#include <clocale>
#include <csignal>
#include <cstdio>
#include <new>
#include <string_view>
#include <utility>

namespace cryptogen::cli {
namespace {

constexpr int kRememberedLines = 1000;

// Between two of these marks, a prompt's characters take no room on the screen.
constexpr char kInvisible = '\1';

std::FILE* screen() { return screen_descriptor() == STDOUT_FILENO ? stdout : stderr; }

// It asks for bracketed pastes again, since a shell turns them off while the job is suspended.
const char* prompt(EditLine* /*editor*/) { return "\1\x1b[?2004h\1> "; }

unsigned char insert_line_end(EditLine* editor, wint_t /*key*/) {
  return el_winsertstr(editor, L"\n") == 0 ? CC_REFRESH : CC_ERROR;
}

// libedit has read the opening bracket. Nothing up to the closing one is a key.
unsigned char insert_paste(EditLine* editor, wint_t /*key*/) {
  constexpr std::wstring_view kClosing = L"\x1b[201~";
  std::wstring text;
  for (wchar_t letter = 0, previous = 0; !text.ends_with(kClosing); previous = letter) {
    if (el_wgetc(editor, &letter) != 1) {
      std::fputc('\n', screen());
      return CC_FATAL;  // After Ctrl-C, this starts an empty line.
    }
    if (letter == L'\0' || (letter == L'\n' && previous == L'\r')) continue;
    text += letter == L'\r' ? L'\n' : letter;
  }
  text.resize(text.size() - kClosing.size());
  return el_winsertstr(editor, text.c_str()) == 0 ? CC_REFRESH : CC_ERROR;
}

void bind_keys(EditLine* editor) {
  el_wset(editor, EL_ADDFN, L"line-end", L"Insert a line end", insert_line_end);
  el_wset(editor, EL_ADDFN, L"paste", L"Insert a bracketed paste", insert_paste);
  for (const auto& [keys, action] : {std::pair{"^I", "ed-insert"},
                                     {"\\e\\r", "line-end"},
                                     {"\\e\\n", "line-end"},
                                     {"\\e[200~", "paste"}}) {
    el_set(editor, EL_BIND, keys, action, nullptr);
  }
  // By default libedit swaps CR and LF, which would make two line ends of a pasted CRLF.
  el_set(editor, EL_SETTY, "-d", "-icrnl", "-inlcr", nullptr);
}

EditLine* open_editor() {
  // In any other locale libedit would drop or recode what is typed in UTF-8.
  if (std::setlocale(LC_CTYPE, "") == nullptr ||
      std::string_view(nl_langinfo(CODESET)) != "UTF-8") {
    std::setlocale(LC_CTYPE, "C.UTF-8");
  }
  return el_init("cryptogen", stdin, screen(), stderr);
}

}  // namespace

LineEditor::LineEditor() : history_(history_init(), history_end), editor_(open_editor(), el_end) {
  if (!history_ || !editor_) throw std::bad_alloc();
  HistEvent event{};
  history(history_.get(), &event, H_SETSIZE, kRememberedLines);
  el_set(editor_.get(), EL_EDITOR, "emacs");
  el_set(editor_.get(), EL_HIST, history, history_.get());
  el_set(editor_.get(), EL_PROMPT_ESC, prompt, kInvisible);
  el_set(editor_.get(), EL_SIGNAL, 1);
  bind_keys(editor_.get());
}

std::optional<std::string> LineEditor::read() {
  PasteMode::resume();
  // libedit restores the terminal and passes the signal on. With this handler, it only ends a read.
  struct sigaction interrupt {};
  interrupt.sa_handler = [](int /*signal*/) {};
  sigaction(SIGINT, &interrupt, nullptr);
  int count = 0;
  const char* const line = el_gets(editor_.get(), &count);
  const bool was_interrupted = count < 0 && errno == EINTR;
  PasteMode::resume();  // libedit has gone back to canonical mode.

  if (line == nullptr) {
    std::fputc('\n', screen());
    return was_interrupted ? std::optional<std::string>("") : std::nullopt;
  }
  std::string text = line;
  if (text.ends_with('\n')) text.pop_back();
  HistEvent event{};
  if (!text.empty()) history(history_.get(), &event, H_ENTER, text.c_str());
  return text;
}

}  // namespace cryptogen::cli
