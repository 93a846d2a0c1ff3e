#pragma once

#include <chrono>
#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "apps/bench/repetition.h"
#include "apps/cli/console.h"
#include "base/integers.h"
#include "cryptogen/cryptogen.h"

/// What the command line can ask for. The values here are the defaults that `--help` shows.
namespace cryptogen::cli {

/// The values of --chat-template.
inline std::vector<std::pair<std::string, std::optional<ChatTemplate>>> chat_templates() {
  return {{"chatml", ChatTemplate::kChatMl},
          {"llama3", ChatTemplate::kLlama3},
          {"plain", ChatTemplate::kPlain}};
}

/// What every command takes.
struct Common {
  ModelSource model;
  size_t threads = 0;  // Zero is one for each core.
  bool json = false;
  Verbosity verbosity = Verbosity::kNormal;
};

/// Who runs the model: by default, a server that the command starts.
struct Placement {
  std::optional<std::string> server;
  std::optional<ClearEngine> clear;
  ClientOptions client{.retries = 8};
  std::optional<std::string> api_key_file;
  std::filesystem::path cache_dir;  // For its own server. Empty is beside the prompt cache.
  std::optional<LinearMethod> linear;
  size_t context = 0;
  std::optional<ChatTemplate> chat_template;
};

/// A binary file stands alone. With none of the three, the prompt is the text on standard input.
struct PromptSource {
  std::optional<std::string> text;
  std::optional<std::string> file;
  std::optional<std::string> binary_file;
};

/// At most one of these is given.
struct GrammarSource {
  std::optional<std::string> json_schema;
  std::filesystem::path json_schema_file;
  std::vector<std::string> choices;
  std::optional<std::string> regex;
};

struct Generate {
  Placement placement{};
  PromptSource prompt{};
  i64 max_tokens = static_cast<i64>(GenerateOptions().max_tokens);  // -1 is no limit.
  size_t logprobs = 0;
  bool ignore_eos = false;
  bool no_kv_cache = false;
  Sampling sampling{};
  std::vector<std::string> stop_strings{};
  GrammarSource grammar{};
};

struct Chat {
  static constexpr const char* kDefaultModel = "HuggingFaceTB/SmolLM2-360M-Instruct";

  Generate turn{.max_tokens = 256};  // With no prompt, each line of standard input is one.
  std::optional<std::string> system;
  std::filesystem::path messages;
  bool no_public_prefix = false;
};

struct Gateway {
  Placement placement;
  std::string host = "127.0.0.1";
  std::uint16_t port = 8080;
  std::vector<std::string> origins;
  bool no_public_prefix = false;
  bool enable_auto_tool_choice = false;
};

struct Batch {
  Placement placement;
  std::filesystem::path input;
  std::filesystem::path output;
  bool no_public_prefix = false;
  bool enable_auto_tool_choice = false;
};

struct Serve {
  std::string host = "127.0.0.1";
  std::uint16_t port = 7878;
  std::optional<std::uint16_t> metrics_port;
  ServerOptions server{.max_waiting = 16, .grace = std::chrono::minutes(2)};
  Access access;
  std::optional<std::string> api_key_file;
};

struct Tokenize {
  PromptSource prompt;
};

struct Score {
  Placement placement;
  std::string file;
  Windows windows;
  std::optional<size_t> max_tokens;
  bool against_float = false;
};

struct Bench {
  enum class Format { kMarkdown, kJson, kCsv };

  Placement placement;
  bench::Workload workload;
  size_t repetitions = 3;
  Format format = Format::kMarkdown;
};

/// What a Child is started with to serve its parent, on each socket that is passed to it in turn.
struct ServeParent {
  static constexpr const char* kName = "internal-serve";

  bool reveal_logits = false;
  std::filesystem::path cache_dir;
  LinearMethod linear = LinearMethod::kPrepared;
  size_t context = 0;
  std::optional<ChatTemplate> chat_template;
  std::string alias;
};

/// What a Child is started with to time a pass.
struct TimePass {
  static constexpr const char* kName = "internal-pass";

  std::vector<size_t> sizes;
};

using Command = std::variant<Generate, Chat, Serve, Gateway, Batch, Tokenize, Score, Bench,
                             ServeParent, TimePass>;

void run(const Generate& command, const Common& common, Console& console);
void run(const Chat& command, const Common& common, Console& console);
void run(const Serve& command, const Common& common, Console& console);
void run(const Gateway& command, const Common& common, Console& console);
void run(const Batch& command, const Common& common, Console& console);
void run(const Tokenize& command, const Common& common, Console& console);
void run(const Score& command, const Common& common, Console& console);
void run(const Bench& command, const Common& common, Console& console);
void run(const ServeParent& command, const Common& common, Console& console);
void run(const TimePass& command, const Common& common, Console& console);

}  // namespace cryptogen::cli
