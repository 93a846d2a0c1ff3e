#include "apps/gateway/response.h"

#include <ctime>

#include "apps/gateway/answer.h"
#include "apps/gateway/output.h"

namespace cryptogen::gateway {
namespace {

Json empty_response(const Job& job, const std::string& model) {
  Json response{{"id", "resp_" + random_id()},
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
  response.update(job.repeated);
  return response;
}

Json usage_of(const Generation& result) {
  return {{"input_tokens", result.prompt.size()},
          {"input_tokens_details",
           {{"cached_tokens", result.cached_tokens}, {"cache_write_tokens", 0}}},
          {"output_tokens", result.tokens.size()},
          {"output_tokens_details", {{"reasoning_tokens", 0}}},
          {"total_tokens", result.prompt.size() + result.tokens.size()},
          {"traffic_bytes", traffic_of(result)}};
}

// A response of one item: a message with one part of text, or a call.
class Responder {
 public:
  Responder(SharedClient& client, const Job& job, const SendEvent& send)
      : client_(client), job_(job), send_(send) {}

  Json run() && {
    emit("response.created", {{"response", response_}});
    emit("response.in_progress", {{"response", response_}});
    if (!job_.tools.may_call()) open_message();
    try {
      const auto on_step = [this](size_t /*index*/, const Generation& so_far) {
        add(output_of(job_, client_.model(), so_far));
      };
      finish(run_choices(client_, job_, on_step).front());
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

  void emit_of_item(const std::string& type, Json fields) {
    fields.update({{"item_id", item_["id"]}, {"output_index", 0}});
    if (!is_call()) fields["content_index"] = 0;
    emit(type, fields);
  }

  bool is_call() const { return item_.contains("call_id"); }

  void open(Json item) {
    item_ = std::move(item);
    item_["status"] = "in_progress";
    emit("response.output_item.added", {{"output_index", 0}, {"item", item_}});
  }

  void open_message() {
    open({{"id", "msg_" + random_id()},
          {"type", "message"},
          {"role", "assistant"},
          {"content", Json::array()}});
    emit_of_item("response.content_part.added", {{"part", part()}});
  }

  void open_call(const std::string& name) {
    open({{"id", "fc_" + random_id()},
          {"type", "function_call"},
          {"call_id", "call_" + random_id()},
          {"name", name},
          {"arguments", ""}});
  }

  void add(const Output& output) {
    if (!output.text && !output.call) return;
    if (item_.is_null()) output.call ? open_call(output.call->name) : open_message();
    const std::string more =
        (output.call ? output.call->arguments : *output.text).substr(text_.size());
    if (more.empty()) return;
    text_ += more;
    if (is_call()) return emit_of_item("response.function_call_arguments.delta", {{"delta", more}});
    emit_of_item("response.output_text.delta", {{"delta", more}, {"logprobs", Json::array()}});
  }

  void close(const std::string& status) {
    if (is_call()) {
      emit_of_item("response.function_call_arguments.done",
                   {{"name", item_["name"]}, {"arguments", text_}});
      item_["arguments"] = text_;
    } else {
      emit_of_item("response.output_text.done", {{"text", text_}, {"logprobs", Json::array()}});
      emit_of_item("response.content_part.done", {{"part", part()}});
      item_["content"] += part();
    }
    item_["status"] = status;
    emit("response.output_item.done", {{"output_index", 0}, {"item", item_}});
    response_["output"] += item_;
  }

  void finish(const Generation& result) {
    const Output output = output_of(job_, client_.model(), result);
    const std::string status = output.is_whole ? "completed" : "incomplete";
    add(output);
    if (!item_.is_null()) close(status);

    response_["status"] = status;
    if (!output.is_whole) response_["incomplete_details"] = {{"reason", "max_output_tokens"}};
    response_["usage"] = usage_of(result);
    emit("response." + status, {{"response", response_}});
  }

  SharedClient& client_;
  const Job& job_;
  const SendEvent& send_;
  Json response_ = empty_response(job_, client_.model().name());
  Json item_;         // Null until it is known which kind it is.
  std::string text_;  // The message's, or the call's arguments.
  size_t events_ = 0;
};

}  // namespace

Json respond(SharedClient& client, const Job& job, const SendEvent& send) {
  return Responder(client, job, send).run();
}

}  // namespace cryptogen::gateway
