#pragma once

#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "apps/gateway/shared_client.h"
#include "apps/gateway/tools.h"
#include "cryptogen/cryptogen.h"

namespace cryptogen::gateway {

enum class Route { kCompletions, kChat, kResponses };

/// The most bytes in a request's body.
constexpr size_t kBodyLimit = size_t{1} << 20;

/// As a number of tokens, more than any context holds.
constexpr size_t kNoLimit = 1 << 30;

struct Prompt {
  std::vector<Token> tokens{};
  size_t added = 0;  ///< How many at its start are the tokenizer's, and stand for no text.
};

/// What the gateway's flags say of every request.
struct Policy {
  bool public_prefix = false;     ///< For conversations; see GenerateOptions.
  bool auto_tool_choice = false;  ///< Whether the model may choose to call a tool.
  /// Whether a reply that comes back in a conversation keeps the tokens that it was made of.
  bool keeps_own_replies = true;
};

/// What one request asks for.
struct Job {
  Route route = Route::kCompletions;
  std::vector<Prompt> prompts{};
  size_t choices = 1;  ///< For each prompt.
  GenerateOptions options{};
  size_t alternatives = 0;  ///< How many of `options.logprobs` to report.
  bool echo = false;
  bool stream = false;
  bool stream_usage = false;
  std::vector<ChatMessage> messages{};  ///< What the one prompt stands for, if not a completion.
  bool continues_reply = false;         ///< Whether the last of them is the start of the reply.
  Tools tools{};
  std::optional<std::string> instructions{};   ///< Of a response.
  Json repeated = Json::object();              ///< Fields that a response gives back as they came.
  std::shared_ptr<SharedClient::Turn> turn{};  ///< For all its choices.
};

/// Whether the model has a format for conversations other than the plain one.
bool has_chat_format(const ModelInfo& model);

/// Throws InputError for anything that could not be honoured. A null counts as left out.
Job parse_job(Route route, std::string_view body, const Policy& policy, SharedClient& client);

}  // namespace cryptogen::gateway
