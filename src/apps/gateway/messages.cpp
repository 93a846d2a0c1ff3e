#include "apps/gateway/messages.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <utility>

#include "apps/gateway/calls.h"

namespace cryptogen::gateway {
namespace {

std::string read_text(Fields& message, const std::string& key) {
  const Value content = message.take(key);
  if (content.is_string()) return content;
  if (!content.is_array()) wrong(message.name_of(key), "a string or a list of text parts");
  std::vector<std::string> texts;
  for (const Value& item : content) {
    Fields part(item, message.name_of(key));
    const Value type = part.take("type");
    if (type != "text" && type != "input_text" && type != "output_text") {
      wrong(part.name_of("type"), "'text'");
    }
    texts.push_back(part.text("text"));
    part.ignore(
        {"id", "cache_control", "prompt_cache_breakpoint", "annotations", "logprobs", "parsed"});
    part.finish();
  }
  return fmt::format("{}", fmt::join(texts, "\n"));
}

void add_line(std::string& text, const std::string& line) {
  text += text.empty() ? line : '\n' + line;
}

std::string read_function(Fields& function) {
  function.ignore({"parsed_arguments"});
  return text_of_call({function.text("name"), function.text("arguments")});
}

std::string read_reply(Fields& message) {
  std::string text = message.has("content") ? read_text(message, "content") : "";
  const Value calls = message.take("tool_calls");
  if (!calls.is_null() && !calls.is_array()) wrong(message.name_of("tool_calls"), "a list");
  for (const Value& item : calls) {
    Fields call(item, message.name_of("tool_calls"));
    call.allow("type", {"function"});
    Fields function(call.take("function"), call.name_of("function"));
    add_line(text, read_function(function));
    function.finish();
    call.ignore({"id", "index"});
    call.finish();
  }
  message.ignore({"parsed"});
  return text;
}

// A chat format has three roles, so a call is the assistant's text, and its result the user's.
struct Entry {
  ChatMessage message;
  bool joins_last = false;  // if that has the same role
};

Entry read_entry(Fields& item) {
  const Value type = item.take("type");
  if (type == "function_call") {
    item.text("call_id");
    return {{ChatRole::kAssistant, read_function(item)}, true};
  }
  if (type == "function_call_output") {
    item.text("call_id");
    return {{ChatRole::kUser, text_of_result(read_text(item, "output"))}, true};
  }
  if (!type.is_null() && type != "text" && type != "message") unsupported(item.name_of("type"));

  const std::string role = item.text("role");
  if (role == "assistant") return {{ChatRole::kAssistant, read_reply(item)}};
  if (role == "user") return {{ChatRole::kUser, read_text(item, "content")}};
  if (role == "system" || role == "developer")
    return {{ChatRole::kSystem, read_text(item, "content")}};
  if (role != "tool") wrong(item.name_of("role"), "system, developer, user, assistant or tool");
  item.text("tool_call_id");
  return {{ChatRole::kUser, text_of_result(read_text(item, "content"))}, true};
}

}  // namespace

std::vector<ChatMessage> read_messages(const Value& list, const std::string& name) {
  if (!list.is_array() || list.empty()) wrong(name, "a list of at least one message");
  std::vector<ChatMessage> messages;
  for (size_t i = 0; i < list.size(); ++i) {
    Fields message(list[i], fmt::format("{}[{}]", name, i));
    // Chat formats leave out the reasoning behind earlier replies, and ours have no place for any.
    if (i + 1 < list.size()) {
      if (list[i].contains("type") && list[i]["type"] == "reasoning") continue;
      message.ignore({"reasoning_content", "reasoning", "reasoning_details"});
    }
    message.allow("reasoning_content", {""});
    auto [next, joins_last] = read_entry(message);
    if (joins_last && !messages.empty() && messages.back().role == next.role) {
      add_line(messages.back().content, next.content);
    } else {
      messages.push_back(std::move(next));
    }
    message.ignore({"name", "id", "status", "phase", "cache_control", "provider_specific_fields"});
    message.finish();
  }
  return messages;
}

}  // namespace cryptogen::gateway
