#include "apps/gateway/response.h"

#include <ctime>

#include "apps/gateway/answer.h"

namespace cryptogen::gateway {
namespace {

Json empty_response(const Job& job, const std::string& model) {
  return {{"id", "resp_" + random_id()},
          {"object", "response"},
          {"created_at", std::time(nullptr)},
          {"status", "in_progress"},
          {"error", nullptr},
          {"incomplete_details", nullptr},
          {"instructions", job.instructions ? Json(*job.instructions) : Json()},
          {"max_output_tokens",
           job.options.max_tokens == kNoLimit ? Json() : Json(job.options.max_tokens)},
          {"model", model},
          {"output", Json::array()},
          {"parallel_tool_calls", false},
          {"store", false},
          {"temperature", job.options.sampling.temperature},
          {"text", {{"format", {{"type", "text"}}}}},
          {"tool_choice", "none"},
          {"tools", Json::array()},
          {"top_p", job.options.sampling.top_p},
          {"usage", nullptr}};
}

Json usage_of(const Generation& result) {
  return {{"input_tokens", result.prompt.size()},
          {"input_tokens_details",
           {{"cached_tokens", result.cached_tokens}, {"cache_write_tokens", 0}}},
          {"output_tokens", result.tokens.size()},
          {"output_tokens_details", {{"reasoning_tokens", 0}}},
          {"total_tokens", result.prompt.size() + result.tokens.size()}};
}

// A response of one message, which has one part of text.
class Responder {
 public:
  Responder(Engine& engine, const Job& job, const SendEvent& send)
      : engine_(engine), job_(job), send_(send) {}

  Json run() && {
    emit("response.created", {{"response", response_}});
    emit("response.in_progress", {{"response", response_}});
    emit("response.output_item.added", {{"output_index", 0}, {"item", message_}});
    emit_of_part("response.content_part.added", {{"part", part()}});
    try {
      finish(run_choice(engine_, job_, 0, [this](const Generation& so_far) { add_text(so_far); }));
    } catch (const std::exception& error) {
      response_["status"] = "failed";
      response_["error"] = {{"code", "server_error"}, {"message", error.what()}};
      emit("response.failed", {{"response", response_}});
      throw;
    }
    return std::move(response_);
  }

 private:
  Json part() const {
    return {{"type", "output_text"}, {"text", text_}, {"annotations", Json::array()}};
  }

  void emit(const std::string& type, const Json& fields) {
    if (!send_) return;
    Json event{{"type", type}, {"sequence_number", events_++}};
    event.update(fields);
    send_(event);
  }

  void emit_of_part(const std::string& type, Json fields) {
    fields.update({{"item_id", message_["id"]}, {"output_index", 0}, {"content_index", 0}});
    emit(type, fields);
  }

  void add_text(const Generation& so_far) {
    const std::string more = visible_text(job_, engine_.model(), so_far).substr(text_.size());
    if (more.empty()) return;
    text_ += more;
    emit_of_part("response.output_text.delta", {{"delta", more}, {"logprobs", Json::array()}});
  }

  void finish(const Generation& result) {
    const bool is_whole = result.finish_reason == FinishReason::kStop;
    const std::string status = is_whole ? "completed" : "incomplete";
    emit_of_part("response.output_text.done", {{"text", text_}, {"logprobs", Json::array()}});
    emit_of_part("response.content_part.done", {{"part", part()}});
    message_["status"] = status;
    message_["content"] += part();
    emit("response.output_item.done", {{"output_index", 0}, {"item", message_}});

    response_["status"] = status;
    if (!is_whole) response_["incomplete_details"] = {{"reason", "max_output_tokens"}};
    response_["output"] += message_;
    response_["usage"] = usage_of(result);
    emit("response." + status, {{"response", response_}});
  }

  Engine& engine_;
  const Job& job_;
  const SendEvent& send_;
  Json response_ = empty_response(job_, engine_.model().name());
  Json message_ = {{"id", "msg_" + random_id()},
                   {"type", "message"},
                   {"status", "in_progress"},
                   {"role", "assistant"},
                   {"content", Json::array()}};
  std::string text_;
  size_t events_ = 0;
};

}  // namespace

Json respond(Engine& engine, const Job& job, const SendEvent& send) {
  return Responder(engine, job, send).run();
}

}  // namespace cryptogen::gateway
