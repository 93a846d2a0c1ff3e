#include "cryptogen/grammar.h"

#include <utility>

#include "grammar/compile.h"

namespace cryptogen {

Grammar::Grammar(grammar::Rules rules, bool allows_free_text)
    : rules_(std::make_shared<const grammar::Rules>(std::move(rules))),
      allows_free_text_(allows_free_text) {}

Grammar Grammar::json_schema(std::string_view schema) {
  return Grammar(grammar::compile_schema(schema));
}

Grammar Grammar::choice(std::span<const std::string> choices) {
  return Grammar(grammar::compile_choices(choices));
}

Grammar Grammar::regex(std::string_view pattern) {
  return Grammar(grammar::compile_pattern(pattern));
}

Grammar Grammar::tool_call(std::span<const Tool> tools) {
  return Grammar(grammar::compile_calls(tools, nullptr));
}

Grammar Grammar::optional_tool_call(std::span<const Tool> tools,
                                    const std::optional<Grammar>& otherwise) {
  if (otherwise) {
    return Grammar(grammar::compile_calls(tools, otherwise->rules_.get()),
                   otherwise->allows_free_text_);
  }
  const grammar::Rules text = grammar::compile_text_without_call();
  return Grammar(grammar::compile_calls(tools, &text), /*allows_free_text=*/true);
}

}  // namespace cryptogen
