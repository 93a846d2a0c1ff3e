#include "apps/gateway/messages.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

namespace cryptogen::gateway {
namespace {

ChatRole read_role(Fields& message) {
  const std::string role = message.text("role");
  if (role == "system" || role == "developer") return ChatRole::kSystem;
  if (role == "user") return ChatRole::kUser;
  if (role == "assistant") return ChatRole::kAssistant;
  wrong(message.name_of("role"), "system, developer, user or assistant");
}

std::string read_content(Fields& message, ChatRole role) {
  const Value content = message.take("content");
  if (content.is_null() && role == ChatRole::kAssistant) return "";
  if (content.is_string()) return content;
  if (!content.is_array()) wrong(message.name_of("content"), "a string or a list of text parts");
  std::vector<std::string> texts;
  for (const Value& item : content) {
    Fields part(item, message.name_of("content"));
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
    message.allow("type", {"text", "message"});
    const ChatRole role = read_role(message);
    messages.push_back({role, read_content(message, role)});
    message.ignore({"name", "id", "status", "phase", "cache_control", "provider_specific_fields"});
    message.finish();
  }
  return messages;
}

}  // namespace cryptogen::gateway
