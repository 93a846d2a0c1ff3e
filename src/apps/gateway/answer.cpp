#include "apps/gateway/answer.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <ctime>

#include "apps/gateway/output.h"
#include "base/prg.h"
#include "base/text/text.h"
#include "base/text/utf8.h"

namespace cryptogen::gateway {
namespace {

size_t count_characters(std::string_view utf8) {
  return static_cast<size_t>(
      std::ranges::count_if(utf8, [](char c) { return (c & 0xC0) != 0x80; }));
}

// OpenAI's form for a token that is not whole characters.
std::string spelling(std::string_view bytes) {
  if (text::valid_utf8_prefix(bytes) == bytes.size()) return std::string(bytes);
  return fmt::format("bytes:\\x{:02x}", fmt::join(bytes_of(std::span(bytes)), "\\x"));
}

// One choice, handed out in parts as its generation grows. Taken once at the end, it is whole.
class Choice {
 public:
  Choice(const Job& job, const ModelInfo& model, size_t index)
      : job_(&job), model_(&model), index_(index) {}

  Json take(const Generation& so_far, bool is_over) {
    const bool is_first = std::exchange(is_first_, false);
    std::string text;
    Json logprobs = job_->options.logprobs > 0 ? no_logprobs() : Json();
    if (is_first) text = take_prompt(so_far, logprobs);
    for (; tokens_ < so_far.token_logprobs.size(); ++tokens_) {
      const Prediction prediction{so_far.token_logprobs[tokens_], so_far.logprobs[tokens_]};
      const Token token = so_far.tokens[tokens_];
      add(logprobs, token, name_of(token), &prediction);
      if (model_->has_text(token, job_->options)) pass(token);
    }
    const Output output = output_of(*job_, *model_, so_far);
    const std::string all = output.call ? output.call->arguments : output.text.value_or("");
    text += all.substr(std::exchange(bytes_, all.size()));

    Json choice{{"index", index_}};
    if (is_chat()) {
      choice[job_->stream ? "delta" : "message"] = message(output, text, is_first);
    } else {
      choice["text"] = text;
    }
    choice["logprobs"] = logprobs;
    choice["finish_reason"] = is_over ? Json(finish_reason(output)) : Json();
    return choice;
  }

 private:
  // `news` is what the output's text, or its call's arguments, have gained.
  Json message(const Output& output, const std::string& news, bool is_first) {
    Json message = Json::object();
    if (is_first) message["role"] = "assistant";
    if (output.text || is_first) message["content"] = output.text ? Json(news) : Json();
    if (!job_->stream) message["refusal"] = nullptr;
    if (!output.call) return message;

    // A caller joins the parts of a call, so its name must come only once.
    Json call = job_->stream ? Json{{"index", 0}} : Json::object();
    if (!std::exchange(has_named_call_, true)) {
      call["id"] = "call_" + random_id();
      call["type"] = "function";
      call["function"]["name"] = output.call->name;
    }
    call["function"]["arguments"] = news;
    message["tool_calls"] = Json::array({call});
    return message;
  }

  // OpenAI gives `stop` for a call of the tool that the request named.
  const char* finish_reason(const Output& output) const {
    if (!output.is_whole) return "length";
    return output.call && job_->tools.choice != ToolChoice::kNamed ? "tool_calls" : "stop";
  }

  bool is_chat() const { return job_->route == Route::kChat; }

  Json no_logprobs() const {
    const Json none = Json::array();
    if (is_chat()) return {{"content", none}, {"refusal", nullptr}};
    return {
        {"tokens", none}, {"token_logprobs", none}, {"top_logprobs", none}, {"text_offset", none}};
  }

  // The prompt's text if it is echoed. Offsets count from its start either way.
  std::string take_prompt(const Generation& so_far, Json& logprobs) {
    std::string text;
    const auto& [prompt, added] = job_->prompts[index_ / job_->choices];
    for (size_t i = 0; i < prompt.size(); ++i) {
      const bool is_scored = i > 0 && i <= so_far.prompt_predictions.size();
      if (job_->echo && !logprobs.is_null()) {
        add(logprobs, prompt[i], i < added ? "" : name_of(prompt[i]),
            is_scored ? &so_far.prompt_predictions[i - 1] : nullptr);
      }
      if (i >= added) text += pass(prompt[i]);
    }
    text += characters_.finish();
    return job_->echo ? text : "";
  }

  // Moves the offset past a token, and returns the characters that it completes.
  std::string pass(Token token) {
    std::string text = characters_.push(token_bytes(token));
    offset_ += count_characters(text);
    return text;
  }

  void add(Json& logprobs, Token token, const std::string& name,
           const Prediction* prediction) const {
    std::vector<Logprob> likeliest;
    if (prediction != nullptr) likeliest = prediction->likeliest;
    likeliest.resize(std::min(likeliest.size(), job_->alternatives));

    if (is_chat()) {
      Json entry = describe({token, prediction->logprob});
      entry["top_logprobs"] = Json::array();
      for (const Logprob& other : likeliest) entry["top_logprobs"] += describe(other);
      logprobs["content"] += entry;
      return;
    }
    Json top;
    if (prediction != nullptr) likeliest.push_back({token, prediction->logprob});
    for (const Logprob& other : likeliest) top[name_of(other.token)] = other.logprob;
    logprobs["tokens"] += name;
    logprobs["token_logprobs"] += prediction != nullptr ? Json(prediction->logprob) : Json();
    logprobs["top_logprobs"] += top;
    logprobs["text_offset"] += offset_;
  }

  std::string token_bytes(Token token) const { return model_->detokenize({&token, 1}); }

  std::string name_of(Token token) const { return spelling(token_bytes(token)); }

  Json describe(const Logprob& entry) const {
    const std::string bytes = token_bytes(entry.token);
    return {{"token", name_of(entry.token)},
            {"logprob", entry.logprob},
            {"bytes", Bytes(bytes.begin(), bytes.end())}};
  }

  const Job* job_;
  const ModelInfo* model_;
  size_t index_;
  bool is_first_ = true;
  bool has_named_call_ = false;
  size_t tokens_ = 0;  // How many tokens and bytes of the generation have been taken.
  size_t bytes_ = 0;
  text::Utf8Stream characters_;
  size_t offset_ = 0;
};

Json heading(const Job& job, const std::string& model) {
  const bool chat = job.route == Route::kChat;
  const char* const chat_object = job.stream ? "chat.completion.chunk" : "chat.completion";
  return {{"id", fmt::format("{}cmpl-{}", chat ? "chat" : "", random_id())},
          {"object", chat ? chat_object : "text_completion"},
          {"created", std::time(nullptr)},
          {"model", model},
          {"choices", Json::array()}};
}

// Passes `take` each choice, or each part of one if the job streams, and returns the usage.
Json answer_choices(SharedClient& client, const Job& job, const std::function<void(Json)>& take) {
  size_t prompt_tokens = 0;
  size_t cached_tokens = 0;
  size_t generated_tokens = 0;
  u64 traffic = 0;
  std::vector<Choice> choices;
  while (choices.size() < job.prompts.size() * job.choices) {
    choices.emplace_back(job, client.model(), choices.size());
  }
  const std::vector<Generation> results =
      run_choices(client, job, [&](size_t index, const Generation& so_far) {
        if (job.stream) take(choices[index].take(so_far, false));
      });
  for (size_t index = 0; index < results.size(); ++index) {
    const Generation& result = results[index];
    take(choices[index].take(result, true));

    generated_tokens += result.tokens.size();
    traffic += traffic_of(result);
    if (index % job.choices > 0) continue;
    prompt_tokens += result.prompt.size();
    cached_tokens += result.cached_tokens;
  }
  return {{"prompt_tokens", prompt_tokens},
          {"completion_tokens", generated_tokens},
          {"total_tokens", prompt_tokens + generated_tokens},
          {"prompt_tokens_details", {{"cached_tokens", cached_tokens}}},
          {"traffic_bytes", traffic}};
}

}  // namespace

std::vector<Generation> run_choices(SharedClient& client, const Job& job, const OnStep& on_step) {
  std::vector<GenerationRequest> requests;
  for (size_t index = 0; index < job.prompts.size() * job.choices; ++index) {
    GenerateOptions options = job.options;
    if (options.sampling.seed) *options.sampling.seed += index % job.choices;
    options.on_step = [&on_step, index](const Generation& so_far) { on_step(index, so_far); };
    requests.push_back({job.prompts[index / job.choices].tokens, std::move(options)});
  }
  std::vector<Generation> results =
      client.generate(*job.turn, std::move(requests), job.options.stop);
  for (const Generation& result : results) {
    std::vector<ChatMessage> cached;
    if (job.route != Route::kCompletions && !job.options.ephemeral) {
      cached = job.messages;
      if (!job.continues_reply && !job.options.grammar) {
        cached.push_back(client.model().chat_reply(result));
      }
    }
    client.own_replies().remember(job.options.cache_label, std::move(cached));
  }
  if (job.tools.choice == ToolChoice::kDeclined) client.note_declined_tools();
  return results;
}

std::string random_id() {
  const Seed id = Prg::from_system().seed();
  return fmt::format("{:02x}", fmt::join(std::span(id).first(12), ""));
}

Json answer(SharedClient& client, const Job& job) {
  Json whole = heading(job, client.model().name());
  Json usage =
      answer_choices(client, job, [&](Json choice) { whole["choices"] += std::move(choice); });
  whole["usage"] = std::move(usage);
  return whole;
}

void stream_answer(SharedClient& client, const Job& job,
                   const std::function<void(const Json& chunk)>& send) {
  Json empty = heading(job, client.model().name());
  if (job.stream_usage) empty["usage"] = nullptr;
  Json usage = answer_choices(client, job, [&](Json part) {
    Json chunk = empty;
    chunk["choices"] += std::move(part);
    send(chunk);
  });
  if (!job.stream_usage) return;
  empty["usage"] = std::move(usage);
  send(empty);
}

}  // namespace cryptogen::gateway
