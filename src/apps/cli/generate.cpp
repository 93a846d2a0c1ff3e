#include <fmt/format.h>
#include <fmt/ranges.h>

#include <utility>

#include "apps/cli/generation.h"
#include "apps/cli/json.h"
#include "apps/cli/prompt.h"

namespace cryptogen::cli {

void run(const Generate& command, const Common& common, Console& console) {
  const bool json = common.json || command.logprobs > 0;
  const std::string text = read_prompt(command.prompt, console);
  GenerateOptions options = options_of(command);
  Backend backend(command.placement, common, needs_of(options), console);
  options.progress = [&](std::string_view stage, u64 done, u64 total) {
    backend.show(stage, done, total);
  };
  SizeLimit(backend.model()).check(text.size());
  const std::vector<Token> prompt = backend.model().tokenize_prompt(text);
  backend.check_prompt(prompt);
  backend.model().check_request(prompt, options);
  const UnreadInputNotice notice(command.prompt, console);

  bool started = false;
  const auto stream = [&](Token /*token*/, std::string_view piece) {
    if (json) return;
    if (!std::exchange(started, true)) console.echo(text);
    console.print(piece);
  };
  const Generation generation = backend.connect().generate(prompt, options, stream);

  if (json) console.print(to_json(generation));
  report_cost(generation, console);
  require_whole(generation, options);
}

// The list is JSON as it stands.
void run(const Tokenize& command, const Common& common, Console& console) {
  const std::string text = read_prompt(command.prompt, console);
  const std::vector<Token> tokens =
      ModelInfo::load(common.model, console.progress()).tokenize_prompt(text);
  const UnreadInputNotice notice(command.prompt, console);
  console.print(fmt::format("[{}]\n", fmt::join(tokens, ", ")));
  console.detail(fmt::format("{} bytes, {} tokens", text.size(), tokens.size()));
}

}  // namespace cryptogen::cli
