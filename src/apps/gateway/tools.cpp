#include "apps/gateway/tools.h"

#include <fmt/format.h>

#include <utility>

#include "apps/gateway/calls.h"

namespace cryptogen::gateway {
namespace {

// Null unless it is a function's, in `tools` or in `tool_choice`.
Value name_in(const Value& tool, ToolLayout layout) {
  const Value::json_pointer name(layout == ToolLayout::kNested ? "/function/name" : "/name");
  const bool is_function = tool.is_object() && tool.value("type", Value()) == "function";
  return is_function && tool.contains(name) ? tool.at(name) : Value();
}

ToolChoice read_choice(const Value& choice, ToolLayout layout, bool enables_auto) {
  if (choice.is_null() || choice == "auto")
    return enables_auto ? ToolChoice::kAuto : ToolChoice::kDeclined;
  if (choice == "none") return ToolChoice::kNone;
  if (choice == "required") return ToolChoice::kRequired;
  if (name_in(choice, layout).is_string()) return ToolChoice::kNamed;
  wrong("tool_choice", "none, auto, required, or a function with its name");
}

// A model may always answer in text rather than call a function that it is offered.
void decline_older_functions(Fields& request) {
  const Value offered = request.take("functions");
  if (!offered.is_null() && !offered.is_array()) wrong("functions", "a list");
  const Value chosen = request.take("function_call");
  if (chosen.is_null() || chosen == "none" || chosen == "auto") return;
  throw BadRequest("'function_call' must be none or auto; use 'tools' and 'tool_choice'",
                   "function_call", "unsupported_parameter");
}

void add_tool(Tools& tools, const Value& offer, size_t index, ToolLayout layout,
              OrderedBody& body) {
  Fields fields(offer, fmt::format("tools[{}]", index));
  std::string pointer = fmt::format("/tools/{}", index);
  if (fields.take("type") != "function") wrong(fields.name_of("type"), "'function'");
  fields.ignore({"cache_control"});
  if (layout == ToolLayout::kNested) {
    Fields function(fields.take("function"), fields.name_of("function"));
    fields.finish();
    fields = std::move(function);
    pointer += "/function";
  }

  Tool& tool = tools.callable.emplace_back(Tool{.name = fields.text("name")});
  Json shown{{"name", tool.name}};
  if (fields.has("description")) shown["description"] = fields.text("description");
  if (const Value parameters = fields.take("parameters"); !parameters.is_null()) {
    if (!parameters.is_object()) wrong(fields.name_of("parameters"), "a JSON Schema");
    if (!parameters.empty()) {
      shown["parameters"] = body.at(pointer + "/parameters");
      tool.parameters = shown["parameters"].dump();
    }
  }
  fields.flag("strict");  // Every schema is enforced.
  fields.finish();
  tools.description += '\n' + shown.dump();
}

}  // namespace

Tools read_tools(Fields& request, OrderedBody& body, ToolLayout layout, bool enables_auto) {
  decline_older_functions(request);
  request.flag("parallel_tool_calls");  // It allows several calls, and we make one.
  const Value offered = request.take("tools");
  if (!offered.is_null() && !offered.is_array()) wrong("tools", "a list");
  const Value chosen = request.take("tool_choice");
  Tools tools{.choice = read_choice(chosen, layout, enables_auto), .description = "Tools:"};

  const bool must_call =
      tools.choice == ToolChoice::kRequired || tools.choice == ToolChoice::kNamed;
  if (!must_call && offered.empty()) return {};
  if (!must_call && tools.choice != ToolChoice::kAuto) return {.choice = tools.choice};
  for (size_t i = 0; i < offered.size(); ++i) {
    if (tools.choice != ToolChoice::kNamed ||
        name_in(offered[i], layout) == name_in(chosen, layout)) {
      add_tool(tools, offered[i], i, layout, body);
    }
  }
  if (!tools.may_call()) wrong("tool_choice", "none or auto, or ask for a function in 'tools'");
  if (!must_call) tools.description += "\nTo call one, write " + text_of_call({"NAME", "{...}"});
  return tools;
}

std::optional<Grammar> grammar_with(const Tools& tools, const std::optional<Grammar>& format) {
  if (!tools.may_call()) return format;
  return blaming("tools", [&] {
    return tools.choice == ToolChoice::kAuto ? Grammar::optional_tool_call(tools.callable, format)
                                             : Grammar::tool_call(tools.callable);
  });
}

void show_tools(const Tools& tools, std::vector<ChatMessage>& messages) {
  if (!tools.may_call()) return;
  if (!messages.empty() && messages.front().role == ChatRole::kSystem) {
    messages.front().content += "\n\n" + tools.description;
  } else {
    messages.insert(messages.begin(), {ChatRole::kSystem, tools.description});
  }
}

}  // namespace cryptogen::gateway
