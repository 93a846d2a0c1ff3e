// Usage: oracle_tokens MODEL
// Reads a JSON list of texts and chat requests, and writes the tokens of each, or its refusal.

#include <iostream>
#include <nlohmann/json.hpp>

#include "cryptogen/cryptogen.h"

namespace cryptogen {
namespace {

nlohmann::json tokens_of(const ModelInfo& model, const nlohmann::json& item) try {
  if (item.is_string()) return model.tokenize_prompt(item.get<std::string>());
  std::vector<ChatMessage> messages;
  for (const nlohmann::json& message : item.at("messages")) {
    const std::string role = message.at("role");
    const ChatRole other = role == "user" ? ChatRole::kUser : ChatRole::kAssistant;
    messages.push_back({role == "system" ? ChatRole::kSystem : other, message.at("content")});
  }
  const bool continues = item.value("continue_final_message", false);
  return continues ? model.format_continued_chat(messages) : model.format_chat(messages);
} catch (const InputError& error) {
  return error.what();
}

}  // namespace
}  // namespace cryptogen

int main(int argc, char** argv) try {
  if (argc != 2) return 2;
  const auto model = cryptogen::ModelInfo::load({.name = argv[1]});
  nlohmann::json results = nlohmann::json::array();
  for (const nlohmann::json& item : nlohmann::json::parse(std::cin)) {
    results.push_back(cryptogen::tokens_of(model, item));
  }
  std::cout << results;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
