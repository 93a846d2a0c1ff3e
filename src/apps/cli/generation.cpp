#include "apps/cli/generation.h"

#include <fmt/format.h>

#include <limits>

#include "base/text/numerals.h"
#include "base/text/text.h"
#include "base/text/utf8.h"
#include "client/generate.h"

namespace cryptogen::cli {
namespace {

std::string describe(const Cost& cost) {
  return fmt::format("{:.2f} s, {}, {} rounds", cost.seconds, text::format_bytes(cost.bytes),
                     cost.rounds);
}

// The rates are decode's. With a single token there is only the prefill to speak of.
std::string closing_line(const Generation& generation) {
  const auto& [setup, prefill, decode] = generation.timings;
  const size_t count = generation.tokens.size();
  const Cost& cost = count > 1 ? decode : prefill;
  const double steps = count > 1 ? static_cast<double>(count - 1) : 1;

  std::string line = fmt::format("{} token{} in {:.1f} s", count, count == 1 ? "" : "s",
                                 setup.seconds + prefill.seconds + decode.seconds);
  if (count > 0) line += fmt::format(": {:.2f} tokens/s", steps / cost.seconds);
  if (cost.bytes > 0) {
    line += fmt::format(", {:.1f} MB and {:.0f} rounds per token",
                        static_cast<double>(cost.bytes) / 1e6 / steps,
                        static_cast<double>(cost.rounds) / steps);
  }
  return line;
}

Grammar read_schema_file(const std::filesystem::path& path) {
  if (path == "-") throw InputError("--json-schema-file needs a file: stdin is for the prompt");
  const std::string schema = text::decode_text(text::read_bytes(path), path.native());
  try {
    return Grammar::json_schema(schema);
  } catch (const InputError& error) {
    throw InputError(fmt::format("{}: {}", text::printable(path.native()), error.what()));
  }
}

std::optional<Grammar> grammar_of(const GrammarSource& source) {
  if (source.json_schema) return Grammar::json_schema(*source.json_schema);
  if (!source.json_schema_file.empty()) return read_schema_file(source.json_schema_file);
  if (!source.choices.empty()) return Grammar::choice(source.choices);
  if (source.regex) return Grammar::regex(*source.regex);
  return std::nullopt;
}

}  // namespace

GenerateOptions options_of(const Generate& command) {
  return {.max_tokens = command.max_tokens < 0 ? std::numeric_limits<size_t>::max()
                                               : static_cast<size_t>(command.max_tokens),
          .ignore_end_of_text = command.ignore_eos,
          .logprobs = command.logprobs,
          .kv_cache = !command.no_kv_cache,
          .sampling = command.sampling,
          .stop_strings = command.stop_strings,
          .grammar = grammar_of(command.grammar)};
}

Needs needs_of(const GenerateOptions& options) {
  return {.logits = !api::use_of_logits(options).empty()};
}

void require_whole(const Generation& generation, const GenerateOptions& options) {
  if (!options.grammar || generation.finish_reason != FinishReason::kLength) return;
  throw UnfinishedReply(
      generation.tokens.size() == options.max_tokens
          ? "the reply was cut short before it was whole; -n allows a longer one"
          : "the reply was cut short before it was whole: the context is full, or the model has no "
            "token for what must follow");
}

void report_cost(const Generation& generation, Console& console) {
  if (generation.cached_tokens > 0) {
    console.note(fmt::format("{} of the prompt's {} tokens were cached", generation.cached_tokens,
                             generation.prompt.size()));
  }
  console.detail("set-up: " + describe(generation.timings.setup));
  console.detail("prefill: " + describe(generation.timings.prefill));
  console.detail("decode: " + describe(generation.timings.decode));
  console.note(closing_line(generation));
}

}  // namespace cryptogen::cli
