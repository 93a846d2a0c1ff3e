#include "client/generate.h"

#include <fmt/format.h>

#include <deque>
#include <utility>

#include "client/generator.h"
#include "client/session.h"
#include "cryptogen/client.h"
#include "cryptogen/error.h"

namespace cryptogen {
namespace api {

std::string_view use_of_logits(const GenerateOptions& options) {
  if (options.logprobs > 0) return "log-probabilities";
  if (options.sampling.repetition_penalty != 1) return "a repetition penalty";
  return needs_logits(options.sampling) ? "top-k, top-p or min-p" : "";
}

void check_pad(size_t pad, size_t context) {
  if (pad <= context) return;
  throw InputError(
      fmt::format("padding to {} tokens is past the context of {}; lower --pad", pad, context));
}

void check_fits_pad(size_t prompt_size, size_t pad) {
  if (pad == 0 || prompt_size <= pad) return;
  throw InputError(
      fmt::format("the prompt has {} tokens, more than the {} that each is padded to; shorten it, "
                  "or raise --pad",
                  prompt_size, pad));
}

}  // namespace api

bool ModelInfo::has_text(Token token, const GenerateOptions& options) const {
  if (metadata_->config.is_end(token)) return options.ignore_end_of_text;
  return !metadata_->tokenizer.is_special(token);
}

void ModelInfo::check_request(std::span<const Token> prompt, const GenerateOptions& options) const {
  check_prompt(prompt);
  api::check_sampling(options.sampling, shape().vocabulary);
  api::check_stop_strings(options.stop_strings);
  api::check_grammar(*this, options);
}

Generation Client::generate(std::span<const Token> prompt, const GenerateOptions& options,
                            const TokenCallback& on_token) {
  // The caller's own callbacks are called, and no copies of them.
  GenerationRequest request{{prompt.begin(), prompt.end()}, options};
  if (options.progress) request.options.progress = std::cref(options.progress);
  if (options.on_step) request.options.on_step = std::cref(options.on_step);
  if (on_token) request.on_token = std::cref(on_token);
  return generate_all({&request, 1}).front().get();
}

std::vector<std::future<Generation>> Client::generate_all(
    std::span<const GenerationRequest> requests) {
  for (const auto& [prompt, options, on_token] : requests) {
    model().check_request(prompt, options);
    api::check_fits_pad(prompt.size(), pad());
    if (const auto use = api::use_of_logits(options); !use.empty()) session_->require_logits(use);
  }
  std::deque<api::Generator> generators;
  api::CallbackQueue callbacks(session_->queued_callbacks());
  for (const auto& [prompt, options, on_token] : requests) {
    generators.emplace_back(model(), pad(), callbacks, prompt, options, on_token);
  }
  const std::vector<std::exception_ptr> failures = session_->scheduler().run(generators, callbacks);
  const std::exception_ptr of_notice = callbacks.finish();

  std::vector<std::future<Generation>> results;
  for (size_t i = 0; i < generators.size(); ++i) {
    std::promise<Generation> result;
    try {
      if (failures[i] || of_notice) std::rethrow_exception(failures[i] ? failures[i] : of_notice);
      result.set_value(std::move(generators[i]).result());
    } catch (...) {
      result.set_exception(std::current_exception());
    }
    results.push_back(result.get_future());
  }
  return results;
}

}  // namespace cryptogen
