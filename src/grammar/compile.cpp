#include "grammar/compile.h"

#include <fmt/format.h>

#include <algorithm>
#include <cctype>
#include <set>
#include <utility>

#include "base/text/utf8.h"
#include "grammar/schema/reader.h"

namespace cryptogen::grammar {
namespace {

constexpr size_t kMaxTools = 128;
constexpr size_t kLongestToolName = 64;

RuleId append(std::vector<Rule>& rules, Rule rule) {
  rules.push_back(std::move(rule));
  return static_cast<RuleId>(rules.size() - 1);
}

void check_count(size_t count, size_t most, std::string_view things) {
  if (count > 0 && count <= most) return;
  throw InputError(fmt::format("there must be from 1 to {} {}, not {}", most, things, count));
}

// OpenAI's rule, with the point and the colon that MCP's names have. None of them needs an escape.
bool is_tool_name(std::string_view name) {
  return !name.empty() && name.size() <= kLongestToolName && std::ranges::all_of(name, [](u8 byte) {
    return (byte < 0x80 && std::isalnum(byte) != 0) ||
           std::string_view("_-.:").find(static_cast<char>(byte)) != std::string_view::npos;
  });
}

RuleId append_call(std::vector<Rule>& rules, const Tool& tool, Budget& budget) try {
  if (!is_tool_name(tool.name)) {
    throw InputError(
        fmt::format("a name must have 1 to {} letters, digits and _ - . :", kLongestToolName));
  }
  const RuleId name = append(rules, Literals{{'"' + tool.name + '"'}});
  const RuleId arguments = tool.parameters.empty() ? append(rules, Record{})
                                                   : read_schema(tool.parameters, rules, budget);
  return append(rules, Record{{{R"("name")", name, true}, {R"("arguments")", arguments, true}}});
} catch (const InputError& error) {
  throw InputError(fmt::format("the tool '{}': {}", text::printable(tool.name), error.what()));
}

}  // namespace

Rules compile_schema(std::string_view json) {
  std::vector<Rule> rules;
  Budget budget;
  const RuleId root = read_schema(json, rules, budget);
  return {std::move(rules), root};
}

Rules compile_choices(std::span<const std::string> choices) {
  check_count(choices.size(), kMaxAlternatives, "choices");
  size_t bytes = 0;
  for (const std::string& choice : choices) {
    if (text::valid_utf8_prefix(choice) < choice.size()) throw InputError("a choice is not UTF-8");
    bytes += choice.size();
  }
  if (bytes > kMaxSchemaBytes) {
    throw InputError(fmt::format("the choices have more than {} bytes", kMaxSchemaBytes));
  }
  return {{Literals{{choices.begin(), choices.end()}}}, 0};
}

Rules compile_pattern(std::string_view pattern) try {
  Budget budget;
  const std::vector<std::vector<Lexeme>> patterns{lex_pattern(pattern)};
  return {{Text{std::make_shared<const Automaton>(patterns, Counts{}, budget), Encoding::kUtf8}},
          0};
} catch (const InputError& error) {
  throw InputError(fmt::format("the pattern {}", error.what()));
}

Rules compile_calls(std::span<const Tool> tools, const Rules* otherwise) {
  check_count(tools.size(), kMaxTools, "tools");
  std::vector<Rule> rules;
  if (otherwise) rules.assign(otherwise->all().begin(), otherwise->all().end());
  Budget budget;
  std::set<std::string_view> names;
  AnyOf calls;
  for (const Tool& tool : tools) {
    calls.alternatives.push_back(append_call(rules, tool, budget));
    if (!names.insert(tool.name).second) {
      throw InputError(fmt::format("two tools have the name '{}'", tool.name));
    }
  }
  const RuleId marker = append(rules, Literals{{std::string(Grammar::kCallMarker)}});
  RuleId root = append(rules, Sequence{{marker, append(rules, calls)}});
  if (otherwise) root = append(rules, AnyOf{{root, otherwise->root()}});

  Rules compiled(std::move(rules), root);
  for (size_t i = 0; i < tools.size(); ++i) {
    if (compiled.fits(calls.alternatives[i], kMaxNesting)) continue;
    throw InputError(fmt::format("no arguments fit the tool '{}'", tools[i].name));
  }
  return compiled;
}

// For a marker "abc" the pattern is (a(b([^c].*)?|[^b].*)?|[^a].*)?, where . is any character.
Rules compile_text_without_call() {
  std::string pattern;
  for (size_t i = Grammar::kCallMarker.size(); i-- > 0;) {
    const char letter = Grammar::kCallMarker[i];
    const std::string agrees = pattern.empty() ? "" : letter + pattern + '|';
    pattern = fmt::format(R"(({}[^{}](<|[^<])*)?)", agrees, letter);
  }
  return compile_pattern(pattern);
}

}  // namespace cryptogen::grammar
