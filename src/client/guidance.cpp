#include "client/guidance.h"

#include <algorithm>
#include <utility>

#include "client/session.h"
#include "cryptogen/error.h"

namespace cryptogen::api {
namespace {

// A special token that a stop string spells is an end token too.
grammar::Lexicon lexicon_for(const ModelInfo& model, const GenerateOptions& options) {
  const model::Tokenizer& tokenizer = Session::metadata_of(model).tokenizer;
  std::vector<Token> ends = model.end_tokens();
  for (const std::string& stop : options.stop_strings) {
    const std::optional<Token> token = tokenizer.find_added(stop);
    if (token && tokenizer.is_special(*token)) ends.push_back(*token);
  }
  return {tokenizer, model.shape().vocabulary, std::move(ends)};
}

}  // namespace

void check_grammar(const ModelInfo& model, const GenerateOptions& options) {
  if (!options.grammar) return;
  if (options.ignore_end_of_text) {
    throw InputError(
        "a schema, choice or pattern says where the reply ends; do not ignore the end");
  }
  const std::vector<std::string> own = model.chat_stop_strings();
  const auto is_own = [&](const std::string& stop) { return std::ranges::count(own, stop) > 0; };
  if (!options.grammar->allows_free_text() && !std::ranges::all_of(options.stop_strings, is_own)) {
    throw InputError("a stop string could cut into a schema, choice or pattern; leave it out");
  }
  grammar::check_spellable(*options.grammar->rules(), lexicon_for(model, options));
}

std::optional<grammar::Guide> guide_for(const ModelInfo& model, const GenerateOptions& options) {
  if (!options.grammar) return std::nullopt;
  return grammar::Guide(options.grammar->rules(), lexicon_for(model, options));
}

StopStrings stops_for(const GenerateOptions& options) {
  if (!options.grammar) return StopStrings(options.stop_strings);
  if (!options.grammar->allows_free_text()) return StopStrings({});
  return StopStrings(options.stop_strings, Grammar::kCallMarker);
}

}  // namespace cryptogen::api
