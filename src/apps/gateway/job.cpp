#include "apps/gateway/job.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <iterator>
#include <utility>

#include "apps/gateway/fields.h"
#include "apps/gateway/formats.h"
#include "apps/gateway/messages.h"
#include "apps/gateway/reply.h"
#include "base/number.h"

namespace cryptogen::gateway {
namespace {

constexpr size_t kMaxChoices = 128;
constexpr size_t kMaxStopStrings = 16;
constexpr size_t kMaxAlternatives = 20;
constexpr size_t kCompletionTokens = 16;

// A model that was not trained to chat may never end its reply, and filling the context could take
// half an hour.
size_t default_reply_tokens(const ModelInfo& model) {
  return has_chat_format(model) ? kNoLimit : 128;
}

std::map<Token, double> read_biases(const Value& object, size_t vocabulary) {
  constexpr std::string_view kExpected = "a map from this model's token ids to -100 to 100";
  if (!object.is_null() && !object.is_object()) wrong("logit_bias", kExpected);
  std::map<Token, double> biases;
  for (const auto& [key, bias] : object.items()) {
    const auto token = parse_number<Token>(key);
    if (!token || *token >= vocabulary || !bias.is_number() || std::abs(bias.get<double>()) > 100) {
      wrong("logit_bias", kExpected);
    }
    biases[*token] = bias;
  }
  return biases;
}

std::optional<u64> read_seed(const Value& seed) {
  if (seed.is_null() || is_minus_one(seed)) return std::nullopt;
  if (!seed.is_number_integer()) wrong("seed", "a whole number");
  return seed.get<u64>();
}

Sampling read_sampling(Fields& fields, size_t vocabulary) {
  const size_t top_k = fields.limit("top_k", 0, kNoLimit, 0).value_or(0);
  const std::string repetition = fields.either("repetition_penalty", "repeat_penalty");
  return {.temperature = fields.real("temperature", 0, 2).value_or(1),
          .seed = read_seed(fields.take("seed")),
          .logit_bias = read_biases(fields.take("logit_bias"), vocabulary),
          .presence_penalty = fields.real("presence_penalty", -2, 2).value_or(0),
          .frequency_penalty = fields.real("frequency_penalty", -2, 2).value_or(0),
          .top_k = top_k < vocabulary ? top_k : 0,
          .top_p = fields.real("top_p", 0, 1).value_or(1),
          .min_p = fields.real("min_p", 0, 1).value_or(0),
          .repetition_penalty = fields.real(repetition, 0.01, 100).value_or(1)};
}

// What llama.cpp and vLLM can do and we cannot, at the values that switch it off.
void allow_idle_samplers(Fields& fields) {
  for (const char* key : {"typical_p", "tfs_z", "length_penalty"}) fields.allow(key, {1});
  for (const char* key :
       {"mirostat", "min_tokens", "dry_multiplier", "xtc_probability", "dynatemp_range"}) {
    fields.allow(key, {0});
  }
  fields.allow("repeat_last_n", {-1});
  fields.allow("use_beam_search", {false});
}

void read_caching(Fields& fields, GenerateOptions& options) {
  options.reuse_cache = fields.flag("cache_prompt", true);
  options.ephemeral = !options.reuse_cache;
  if (const Value key = fields.take("prompt_cache_key"); !key.is_null()) {
    if (!key.is_string()) wrong("prompt_cache_key", "a string");
    options.cache_label = key;
  }
  // A text is kept until another needs its place, however long a caller would like.
  fields.ignore({"prompt_cache_retention"});
  if (Value hints = fields.take("prompt_cache_options"); !hints.is_null()) {
    Fields cache(std::move(hints), "prompt_cache_options");
    cache.allow("mode", {"implicit"});
    cache.ignore({"ttl"});
    cache.finish();
  }
}

void read_streaming(Fields& fields, Job& job) {
  job.stream = fields.flag("stream");
  if (Value options = fields.take("stream_options"); !options.is_null()) {
    Fields streaming(std::move(options), "stream_options");
    job.stream_usage = streaming.flag("include_usage");
    streaming.flag("include_obfuscation");  // Padding hides sizes from a network; this is loopback.
    streaming.finish();
  }
}

std::vector<std::string> read_stops(Value value) {
  if (value.is_null()) return {};
  if (!value.is_array()) value = Value::array({value});
  const auto is_text = [](const Value& item) {
    return item.is_string() && !item.get<std::string>().empty();
  };
  if (value.size() > kMaxStopStrings || !std::ranges::all_of(value, is_text)) {
    wrong("stop", fmt::format("a string that is not empty, or up to {} of them", kMaxStopStrings));
  }
  return value;
}

std::vector<Prompt> read_prompts(Value value, const ModelInfo& model) {
  constexpr std::string_view kExpected = "a string, this model's token ids, or a list of either";
  if (value.is_null()) value = "";
  if (value == Value::array()) wrong("prompt", kExpected);
  if (!value.is_array() || value[0].is_number()) value = Value::array({value});
  if (value.size() > kMaxChoices) wrong("prompt", fmt::format("at most {} prompts", kMaxChoices));

  std::vector<Prompt> prompts;
  for (const Value& prompt : value) {
    if (prompt.is_string()) {
      prompts.push_back({.tokens = model.tokenize_prompt(prompt.get<std::string>()),
                         .added = model.tokenize_prompt("").size()});
    } else if (is_token_list(prompt, model)) {
      prompts.push_back({.tokens = prompt.get<std::vector<Token>>()});
    } else {
      wrong("prompt", kExpected);
    }
  }
  return prompts;
}

void read_completion(Fields& fields, const ModelInfo& model, Job& job) {
  job.prompts = read_prompts(fields.take("prompt"), model);
  job.options.max_tokens =
      fields.limit("max_tokens", 0, kNoLimit, kNoLimit).value_or(kCompletionTokens);
  job.echo = job.options.score_prompt = fields.flag("echo");
  if (const auto count = fields.count("logprobs", 0, kMaxAlternatives)) {
    job.alternatives = *count;
    job.options.logprobs = std::max<size_t>(*count, 1);
  }
  fields.allow("best_of", {1, job.choices});
  fields.allow("suffix", {""});
}

void read_chat(Fields& fields, const ModelInfo& model, Job& job) {
  job.messages = read_messages(fields.take("messages"), "messages");
  const auto older = fields.limit("max_tokens", 1, kNoLimit, kNoLimit);
  job.options.max_tokens = fields.limit("max_completion_tokens", 1, kNoLimit, kNoLimit)
                               .value_or(older.value_or(default_reply_tokens(model)));
  job.alternatives = fields.count("top_logprobs", 0, kMaxAlternatives).value_or(0);
  if (fields.flag("logprobs")) job.options.logprobs = std::max<size_t>(job.alternatives, 1);
  if (job.alternatives > job.options.logprobs) wrong("logprobs", "true to use 'top_logprobs'");
  job.continues_reply = fields.flag("continue_final_message");
  if (fields.flag("add_generation_prompt", !job.continues_reply) == job.continues_reply) {
    wrong("add_generation_prompt", "false with 'continue_final_message', and true without");
  }

  fields.allow("modalities", {Value::array({"text"})});
  fields.allow("reasoning_effort", {"none"});
  fields.allow("verbosity", {"medium"});
  fields.ignore({"prediction"});  // A guess at the reply, which could only make it come sooner.
  fields.allow("chat_template_kwargs", {Value::object()});
  fields.allow("service_tier", {"auto", "default"});
  fields.allow("store", {false});
}

// All that a response can include, but for this, belongs to items that ours never has.
void read_includes(const Value& list) {
  if (list.is_null()) return;
  if (!list.is_array() || !std::ranges::all_of(list, &Value::is_string)) {
    wrong("include", "a list of strings");
  }
  if (std::ranges::count(list, Value("message.output_text.logprobs")) > 0) {
    throw BadRequest("a response cannot include log-probabilities; use /v1/chat/completions",
                     "include", "unsupported_parameter");
  }
}

void read_response(Fields& fields, const ModelInfo& model, Job& job) {
  Value input = fields.take("input");
  if (input.is_string()) input = Value::array({{{"role", "user"}, {"content", input}}});
  job.messages = read_messages(input, "input");
  if (const Value instructions = fields.take("instructions"); !instructions.is_null()) {
    if (!instructions.is_string()) wrong("instructions", "a string");
    job.instructions = instructions;
    job.messages.insert(job.messages.begin(), {ChatRole::kSystem, *job.instructions});
  }
  job.options.max_tokens = fields.limit("max_output_tokens", 1, kNoLimit, kNoLimit)
                               .value_or(default_reply_tokens(model));
  if (job.choices != 1) unsupported("n");

  fields.allow("reasoning", {Value::object(), Value::object({{"effort", "none"}})});
  fields.allow("top_logprobs", {0});
  read_includes(fields.take("include"));
  fields.allow("truncation", {"disabled", "auto"});  // A prompt that does not fit is still refused.
  fields.allow("service_tier", {"auto", "default"});
  fields.allow("background", {false});
  fields.allow("store", {false});
}

std::optional<Grammar> read_text_options(Fields& fields, OrderedBody& body, Job& job) {
  if (!fields.has("text")) return std::nullopt;
  Fields text(fields.take("text"), "text");
  std::optional<Grammar> format = read_text_format(text, body);
  text.allow("verbosity", {"medium"});
  text.finish();
  if (format) job.repeated["text"] = body.at("/text");
  return format;
}

void read_grammar(Fields& fields, OrderedBody body, const Policy& policy, Job& job) {
  const bool is_response = job.route == Route::kResponses;
  std::optional<Grammar> format =
      is_response ? read_text_options(fields, body, job) : read_response_format(fields, body);
  if (std::optional<Grammar> structured = read_structured_outputs(fields, body)) {
    if (format) wrong("structured_outputs", "left out beside another format for the reply");
    format = std::move(structured);
  }
  if (job.route != Route::kCompletions) {
    job.tools = read_tools(fields, body, is_response ? ToolLayout::kFlat : ToolLayout::kNested,
                           policy.auto_tool_choice);
  }
  if (job.tools.may_call()) {
    if (job.continues_reply) wrong("continue_final_message", "false if a tool may be called");
    job.repeated["tools"] = body.at("/tools");
    job.repeated["tool_choice"] =
        job.tools.choice == ToolChoice::kAuto ? Json("auto") : body.at("/tool_choice");
  }
  job.options.grammar = grammar_with(job.tools, format);

  if (!job.options.grammar) return;
  constexpr std::string_view kLeftOut = "left out beside a format for the reply, or a tool's call";
  if (job.options.ignore_end_of_text) wrong("ignore_eos", kLeftOut);
  if (!job.options.stop_strings.empty() && !job.options.grammar->allows_free_text()) {
    wrong("stop", kLeftOut);
  }
}

const char* prompt_field(Route route) {
  return std::array{"prompt", "messages", "input"}.at(static_cast<size_t>(route));
}

void format_messages(SharedClient& client, const Policy& policy, Job& job) {
  const ModelInfo& model = client.model();
  show_tools(job.tools, job.messages);
  const auto ended =
      std::span(job.messages).first(job.messages.size() - (job.continues_reply ? 1 : 0));
  // The server can choose those tokens, and so whether the prompt fits its pad.
  if (policy.keeps_own_replies && !job.options.ephemeral && client.pad() == 0) {
    client.own_replies().restore(job.options.cache_label, ended);
  }
  try {
    job.prompts.push_back({.tokens = job.continues_reply ? model.format_continued_chat(job.messages)
                                                         : model.format_chat(job.messages)});
  } catch (const InputError& error) {
    throw BadRequest(error.what(), prompt_field(job.route));
  }
  std::ranges::copy(model.chat_stop_strings(), std::back_inserter(job.options.stop_strings));
}

void require_no_logits(const GenerateOptions& options) {
  const Sampling& sampling = options.sampling;
  const bool draws = !sampling.is_greedy();
  for (const auto& [name, used] : {std::pair{"logprobs", options.logprobs > 0},
                                   {"top_k", draws && sampling.top_k > 0},
                                   {"top_p", draws && sampling.top_p < 1},
                                   {"min_p", draws && sampling.min_p > 0},
                                   {"repetition_penalty", sampling.repetition_penalty != 1}}) {
    if (!used) continue;
    throw BadRequest(
        fmt::format("'{}' needs a server that runs with --reveal-logits; leave the field out",
                    name),
        name, "unsupported_parameter");
  }
}

void check_prompt(const std::vector<Token>& prompt, const Job& job, const SharedClient& client) {
  const ModelInfo& model = client.model();
  const char* const name = prompt_field(job.route);
  const size_t most = client.pad() > 0 ? client.pad() : model.shape().context;
  if (prompt.size() > most) {
    // LangChain and LiteLLM know this error by these very words.
    throw BadRequest(
        fmt::format("the prompt is too long. This model's maximum context length is {} "
                    "tokens, and the prompt has {} tokens; shorten it",
                    most, prompt.size()),
        name, "context_length_exceeded");
  }
  try {
    model.check_request(prompt, job.options);
  } catch (const InputError& error) {
    throw BadRequest(error.what(), name);
  }
}

}  // namespace

bool has_chat_format(const ModelInfo& model) {
  return model.chat_template().value_or(ChatTemplate::kPlain) != ChatTemplate::kPlain;
}

Job parse_job(Route route, std::string_view body, const Policy& policy, SharedClient& client) {
  const ModelInfo& model = client.model();
  Fields fields = Fields::parse(body);
  Job job{.route = route,
          .choices = fields.count("n", 1, kMaxChoices).value_or(1),
          .options = {.ignore_end_of_text = fields.flag("ignore_eos"),
                      .sampling = read_sampling(fields, model.shape().vocabulary),
                      .stop_strings = read_stops(fields.take("stop"))}};
  read_streaming(fields, job);
  read_caching(fields, job.options);
  if (route == Route::kCompletions) {
    read_completion(fields, model, job);
  } else {
    (route == Route::kChat ? read_chat : read_response)(fields, model, job);
    job.options.public_prefix = policy.public_prefix;
  }
  read_grammar(fields, OrderedBody(body), policy, job);
  if (route != Route::kCompletions) format_messages(client, policy, job);
  allow_idle_samplers(fields);
  // The text has no special token, unless it goes on past an end token.
  if (!job.options.ignore_end_of_text) fields.allow("skip_special_tokens", {true});
  // These only label a request. There is one model, whatever a caller's code calls it.
  fields.ignore({"model", "user", "metadata", "safety_identifier"});
  fields.finish();

  if (job.prompts.size() * job.choices > kMaxChoices) {
    wrong("n", fmt::format("at most {} for all the prompts together", kMaxChoices));
  }
  if (!client.has_logits()) require_no_logits(job.options);
  for (const Prompt& prompt : job.prompts) check_prompt(prompt.tokens, job, client);
  return job;
}

}  // namespace cryptogen::gateway
