#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <functional>
#include <iostream>
#include <utility>

#include "apps/cli/generation.h"
#include "apps/cli/json.h"
#include "apps/cli/line_editor.h"
#include "apps/gateway/messages.h"
#include "base/os/signals.h"
#include "base/text/bounded_json.h"
#include "base/text/spaces.h"
#include "base/text/text.h"
#include "base/text/utf8.h"

namespace cryptogen::cli {
namespace {

constexpr std::string_view kStopping = "stopping; Ctrl-C again quits";

std::vector<ChatMessage> first_messages(const Chat& command) {
  if (command.system) return {{ChatRole::kSystem, *command.system}};
  if (command.messages.empty()) return {};
  if (command.messages == "-") throw InputError("--messages needs a file: stdin holds the turns");
  const std::string& name = command.messages.native();
  const std::string json = text::decode_text(text::read_bytes(command.messages), name);
  try {
    const auto list = text::parse_bounded(json);
    // Unlike a request's, this list is followed by a turn.
    if (list.is_array() && list.empty()) return {};
    return gateway::read_messages(list, "messages");
  } catch (const InputError& error) {
    throw InputError(fmt::format("{}: {}", text::printable(name), error.what()));
  }
}

class Conversation {
 public:
  Conversation(const Chat& command, const Common& common, Console& console)
      : console_(console),
        json_(common.json || command.turn.logprobs > 0),
        start_(first_messages(command)),
        options_(options_of(command.turn, console)),
        backend_(command.turn.placement, common, needs_of(options_), console) {
    options_.reuse_cache = true;
    options_.public_prefix = !command.no_public_prefix;
    std::ranges::copy(model().chat_stop_strings(), std::back_inserter(options_.stop_strings));
    clear();
    model().check_request(model().format_chat(messages_), options_);
  }

  const ModelInfo& model() const { return backend_.model(); }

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
    } else if (generation.finish_reason == FinishReason::kLength) {
      console_.note("the reply was cut short; -n allows a longer one");
    }
    report_cost(generation, console_);
  }

 private:
  std::vector<Token> prompt_for(std::span<const ChatMessage> messages) const {
    std::vector<Token> prompt = model().format_chat(messages);
    if (prompt.size() > model().shape().context) {
      throw InputError(fmt::format(
          "the context is full: the conversation would have {} tokens and it holds {}; shorten "
          "the message, start again with /clear, or raise --ctx-size",
          prompt.size(), model().shape().context));
    }
    model().check_prompt(prompt);
    return prompt;
  }

  // Stopping waits for the step, or the chunk of the prompt, under way. That keeps the cache.
  Generation answer(std::span<const Token> prompt, const std::stop_token& stop) {
    GenerateOptions options = options_;
    options.soft_stop = stop;
    options.progress = [&](std::string_view stage, u64 done, u64 total) {
      console_.show(stage, done, total, stop.stop_requested() ? kStopping : "");
    };
    bool may_skip_space = model().chat_template() == ChatTemplate::kPlain;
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
  std::optional<Client> client_;
  std::vector<ChatMessage> messages_;
};

// Returns false at the end of the conversation.
bool take_line(Conversation& conversation, std::string line, Console& console,
               const std::stop_token& stop = {}) {
  const std::string_view words = text::trimmed(line);
  if (words == "/exit") return false;
  if (words == "/clear") {
    conversation.clear();
    console.note("a new conversation");
  } else if (!words.empty()) {
    conversation.take_turn(std::move(line), stop);
  }
  return true;
}

void converse_by_lines(Conversation& conversation, Console& console) {
  size_t number = 0;
  for (std::string line; std::getline(std::cin, line);) {
    if (line.ends_with('\r')) line.pop_back();
    const std::string name = fmt::format("line {} of standard input", ++number);
    if (!take_line(conversation, text::decode_text(line, name), console)) return;
  }
}

void converse_on_terminal(Conversation& conversation, Console& console) {
  conversation.client().set_up();
  console.note(fmt::format(
      "talking to {}; Ctrl-C ends an answer, /clear the conversation, Ctrl-D the program",
      conversation.model().name()));
  LineEditor editor;
  while (std::optional<std::string> line = editor.read()) {
    try {
      const os::StopOnSignal stop(os::StopOnSignal::kInterrupt);
      if (!take_line(conversation, std::move(*line), console, stop.token())) return;
    } catch (const InputError& error) {
      console.announce(error.what());
    }
  }
}

}  // namespace

void run(const Chat& command, const Common& common, Console& console) {
  const PromptSource& source = command.turn.prompt;
  if (source.text || source.file || source.binary_file) {
    std::string text = read_prompt(source, console);
    return Conversation(command, common, console).take_turn(std::move(text));
  }
  Conversation conversation(command, common, console);
  if (isatty(STDIN_FILENO) == 1) return converse_on_terminal(conversation, console);
  converse_by_lines(conversation, console);
}

}  // namespace cryptogen::cli
