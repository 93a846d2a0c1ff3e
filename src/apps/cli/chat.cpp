#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdio>
#include <functional>
#include <utility>

#include "apps/cli/failure.h"
#include "apps/cli/generation.h"
#include "apps/cli/json.h"
#include "apps/cli/line_editor.h"
#include "apps/cli/prompt.h"
#include "apps/gateway/messages.h"
#include "base/os/signals.h"
#include "base/text/bounded_json.h"
#include "base/text/spaces.h"
#include "base/text/text.h"
#include "base/text/utf8.h"

namespace cryptogen::cli {
namespace {

constexpr std::string_view kStopping = "stopping; Ctrl-C again quits";

constexpr std::array kHelp{
    "Enter      sends the message; a paste waits for it, with its tabs and line ends",
    "Alt-Enter  types a line end, as does Esc and then Enter",
    "Ctrl-C     ends an answer, or drops what is typed", "/clear     starts a new conversation",
    "/exit      ends the program, as does Ctrl-D"};

/// The fault lies with one message, so the conversation can go on without it.
class RefusedMessage : public InputError {
 public:
  using InputError::InputError;
};

std::vector<ChatMessage> first_messages(const Chat& command) {
  if (command.system) return {{ChatRole::kSystem, *command.system}};
  if (command.messages.empty()) return {};
  if (command.messages == "-") throw InputError("--messages needs a file: stdin holds the turns");
  const std::string& name = command.messages.native();
  const std::string json = text::decode_text(text::read_bytes(command.messages), name);
  try {
    const auto list = text::parse_bounded(json);
    // The list may be empty, since the user's turn is added to it.
    if (list.is_array() && list.empty()) return {};
    return gateway::read_messages(list, "messages");
  } catch (const InputError& error) {
    throw InputError(fmt::format("{}: {}", text::printable(name), error.what()));
  }
}

size_t bytes_in(std::span<const ChatMessage> messages) {
  size_t bytes = 0;
  for (const ChatMessage& message : messages) bytes += message.content.size();
  return bytes;
}

class Conversation {
 public:
  Conversation(const Chat& command, const Common& common, Console& console)
      : console_(console),
        json_(common.json || command.turn.logprobs > 0),
        start_(first_messages(command)),
        options_(options_of(command.turn)),
        backend_(command.turn.placement, common, needs_of(options_), console),
        limit_(model()) {
    options_.reuse_cache = true;
    options_.public_prefix = !command.no_public_prefix;
    std::ranges::copy(model().chat_stop_strings(), std::back_inserter(options_.stop_strings));
    clear();
    limit_.check(bytes_in(start_));
    // A template may refuse a conversation without a user's turn, so the check supplies one.
    std::vector<ChatMessage> shortest = start_;
    shortest.push_back({ChatRole::kUser, "?"});
    model().check_request(model().format_chat(shortest), options_);
  }

  const ModelInfo& model() const { return backend_.model(); }
  const SizeLimit& limit() const { return limit_; }

  /// Loads the weights, if they are this command's to load.
  Client& client() { return client_ ? *client_ : client_.emplace(backend_.connect()); }

  void clear() { messages_ = start_; }

  /// If it throws InputError, or is stopped during the prefill, the turn leaves no trace.
  void take_turn(std::string text, const std::stop_token& stop = {}) {
    std::vector<ChatMessage> messages = messages_;
    messages.push_back({ChatRole::kUser, std::move(text)});
    const Generation generation = answer(prompt_for(messages), stop);
    // The prefill's last chunk gives the reply's first token.
    if (generation.finish_reason == FinishReason::kCancelled && generation.tokens.size() <= 1) {
      return console_.note("stopped; that message is not part of the conversation");
    }
    messages.push_back(model().chat_reply(generation));
    messages_ = std::move(messages);

    console_.print(json_ ? to_json(generation) : "\n");
    if (generation.prompt.size() + generation.tokens.size() > model().shape().context) {
      console_.note(fmt::format("the context of {} tokens is full; /clear starts again",
                                model().shape().context));
    } else if (generation.finish_reason == FinishReason::kLength && !options_.grammar) {
      console_.note("the reply was cut short; -n allows a longer one");
    }
    report_cost(generation, console_);
    require_whole(generation, options_);
  }

 private:
  std::vector<Token> prompt_for(std::span<const ChatMessage> messages) const try {
    limit_.check(messages.back().content.size());
    std::vector<Token> prompt = model().format_chat(messages);
    if (prompt.size() > model().shape().context) {
      throw InputError(fmt::format(
          "the context is full: the conversation would have {} tokens and it holds {}; shorten "
          "the message, start again with /clear, or raise --ctx-size",
          prompt.size(), model().shape().context));
    }
    backend_.check_prompt(prompt);
    return prompt;
  } catch (const InputError& error) {
    throw RefusedMessage(error.what());
  }

  // Stopping waits for the step, or the chunk of the prompt, under way. That keeps the cache.
  Generation answer(std::span<const Token> prompt, const std::stop_token& stop) {
    GenerateOptions options = options_;
    options.soft_stop = stop;
    options.progress = [&](std::string_view stage, u64 done, u64 total) {
      backend_.show(stage, done, total, stop.stop_requested() ? kStopping : "");
    };
    bool may_skip_space = model().chat_template() == ChatTemplate::kPlain && !options.grammar;
    // During the prefill its bar gives the notice.
    std::optional<std::stop_callback<std::function<void()>>> notice;
    return client().generate(prompt, options, [&](Token /*token*/, std::string_view piece) {
      if (!notice && !stop.stop_requested())
        notice.emplace(stop, [&] { console_.note(kStopping); });
      if (json_ || piece.empty()) return;
      console_.print(piece.substr(std::exchange(may_skip_space, false) && piece[0] == ' ' ? 1 : 0));
    });
  }

  Console& console_;
  bool json_;
  std::vector<ChatMessage> start_;
  GenerateOptions options_;
  Backend backend_;
  SizeLimit limit_;
  std::optional<Client> client_;
  std::vector<ChatMessage> messages_;
};

// A slash and a word, on a line of its own. A path or a C comment is text.
bool looks_like_command(std::string_view line) {
  constexpr std::string_view kLetters = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz?";
  const std::string_view word = line.substr(0, line.find_first_of(" \t"));
  return word.size() > 1 && word[0] == '/' && line.find('\n') == std::string_view::npos &&
         word.find_first_not_of(kLetters, 1) == std::string_view::npos;
}

// Returns false at the end of the conversation.
bool take_line(Conversation& conversation, std::string line, Console& console,
               const std::stop_token& stop = {}) {
  const std::string_view words = text::trimmed(line);
  if (words == "/exit") return false;
  if (words == "/clear") {
    conversation.clear();
    console.note("a new conversation");
  } else if (words == "/help") {
    for (const char* help : kHelp) console.announce(help);
  } else if (looks_like_command(line)) {
    throw RefusedMessage(
        fmt::format("'{}' is not a command, and was not sent; see /help, or put a space before it",
                    text::printable(words)));
  } else if (!words.empty()) {
    conversation.take_turn(std::move(line), stop);
  }
  return true;
}

struct Line {
  std::string start;  // All of it, unless it is over the limit.
  size_t size = 0;
};

std::optional<Line> read_line(size_t limit) {
  Line line;
  for (int byte = getchar_unlocked(); byte != '\n'; byte = getchar_unlocked()) {
    if (byte == EOF) return line.size > 0 ? std::optional(std::move(line)) : std::nullopt;
    if (++line.size <= limit) line.start += static_cast<char>(byte);
  }
  return line;
}

// Bytes that are not UTF-8 end the run, since the lines after them are in that encoding too.
std::string text_of(Line line, const SizeLimit& limit, std::string_view name) {
  try {
    limit.check(line.size);
  } catch (const InputError& error) {
    throw RefusedMessage(error.what());
  }
  if (line.start.ends_with('\r')) line.start.pop_back();
  return text::decode_text(line.start, name);
}

void converse_by_lines(Conversation& conversation, Console& console) {
  const SizeLimit& limit = conversation.limit();
  size_t number = 0;
  bool refused = false;
  size_t unfinished = 0;
  while (std::optional<Line> line = read_line(limit.bytes())) {
    const std::string name = fmt::format("line {} of standard input", ++number);
    try {
      if (!take_line(conversation, text_of(std::move(*line), limit, name), console)) break;
    } catch (const RefusedMessage& error) {
      console.announce(fmt::format("cryptogen: {}: {}", name, error.what()));
      refused = true;
    } catch (const UnfinishedReply& error) {
      console.announce(fmt::format("cryptogen: {}: {}", name, error.what()));
      ++unfinished;
    }
  }
  if (refused) throw InputWasRefused();
  if (unfinished > 0) throw Error(fmt::format("replies that were cut short: {}", unfinished));
}

void converse_on_terminal(const Chat& command, const Common& common, Console& console) {
  LineEditor editor;  // First, for the sake of a paste that is made while the model loads.
  Conversation conversation(command, common, console);
  conversation.client().set_up(console.progress());
  console.note(
      fmt::format("talking to {}; Ctrl-C ends an answer, Ctrl-D the program, and /help says more",
                  conversation.model().name()));
  while (const std::optional<std::string> typed = editor.read()) {
    try {
      const os::StopOnSignal stop(os::StopOnSignal::kInterrupt);
      // A second Ctrl-C kills the program, with no chance to give the terminal back.
      const std::stop_callback give_back(stop.token(), PasteMode::pause);
      // A paste gives the text that -f would give for the same file.
      const std::string text = text::decode_text(*typed, "the message");
      const std::string message(text::without_final_line_end(text));
      if (!take_line(conversation, message, console, stop.token())) return;
    } catch (const InputError& error) {
      console.announce(error.what());
    } catch (const UnfinishedReply& error) {
      console.announce(error.what());
    }
  }
}

}  // namespace

void run(const Chat& command, const Common& common, Console& console) {
  const PromptSource& source = command.turn.prompt;
  if (source.text || source.file || source.binary_file) {
    std::string text = read_prompt(source, console);
    Conversation conversation(command, common, console);
    const UnreadInputNotice notice(source, console);
    return conversation.take_turn(std::move(text));
  }
  if (isatty(STDIN_FILENO) == 1) return converse_on_terminal(command, common, console);
  Conversation conversation(command, common, console);
  converse_by_lines(conversation, console);
}

}  // namespace cryptogen::cli
