#include "apps/gateway/formats.h"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

namespace cryptogen::gateway {
namespace {

Grammar any_object() { return Grammar::json_schema(R"({"type":"object"})"); }

// `name` is a field's, such as text.format.schema.
Grammar schema_at(const std::string& name, OrderedBody& body) {
  std::string pointer = '/' + name;
  std::ranges::replace(pointer, '.', '/');
  return blaming(name, [&] { return Grammar::json_schema(body.at(pointer).dump()); });
}

// Every schema is enforced, whatever `strict` says, and the model is not shown it.
Grammar read_described_schema(Fields& fields, OrderedBody& body) {
  if (fields.take("schema").is_null()) wrong(fields.name_of("schema"), "a JSON Schema");
  fields.flag("strict");
  fields.ignore({"name", "description"});
  fields.finish();
  return schema_at(fields.name_of("schema"), body);
}

std::optional<Grammar> read_format(Fields& parent, const std::string& key, OrderedBody& body) {
  if (!parent.has(key)) return std::nullopt;
  Fields format(parent.take(key), parent.name_of(key));
  const std::string type = format.text("type");
  if (type == "json_schema" && format.has("json_schema")) {
    Fields nested(format.take("json_schema"), format.name_of("json_schema"));
    format.finish();
    return read_described_schema(nested, body);
  }
  if (type == "json_schema" || (type == "json_object" && format.has("schema"))) {
    return read_described_schema(format, body);
  }
  if (type != "text" && type != "json_object") {
    wrong(format.name_of("type"), "text, json_object or json_schema");
  }
  format.finish();
  return type == "text" ? std::nullopt : std::optional(any_object());
}

Grammar read_choices(Fields& fields) {
  const Value list = fields.take("choice");
  if (!list.is_array() || !std::ranges::all_of(list, &Value::is_string)) {
    wrong(fields.name_of("choice"), "a list of strings");
  }
  return blaming(fields.name_of("choice"),
                 [&] { return Grammar::choice(list.get<std::vector<std::string>>()); });
}

Grammar read_json(Fields& fields, OrderedBody& body) {
  const std::string name = fields.name_of("json");
  const Value schema = fields.take("json");
  if (!schema.is_string()) return schema_at(name, body);
  return blaming(name, [&] { return Grammar::json_schema(schema.get<std::string>()); });
}

}  // namespace

std::optional<Grammar> read_response_format(Fields& request, OrderedBody& body) {
  return read_format(request, "response_format", body);
}

std::optional<Grammar> read_text_format(Fields& text, OrderedBody& body) {
  return read_format(text, "format", body);
}

std::optional<Grammar> read_structured_outputs(Fields& request, OrderedBody& body) {
  for (const char* older : {"guided_json", "guided_choice", "guided_regex"}) {
    if (!request.has(older)) continue;
    throw BadRequest(fmt::format("'{}' is not supported; use 'structured_outputs'", older), older,
                     "unsupported_parameter");
  }
  if (!request.has("structured_outputs")) return std::nullopt;
  Fields fields(request.take("structured_outputs"), "structured_outputs");
  std::vector<Grammar> kinds;
  if (fields.has("json")) kinds.push_back(read_json(fields, body));
  if (fields.flag("json_object")) kinds.push_back(any_object());
  if (fields.has("choice")) kinds.push_back(read_choices(fields));
  if (fields.has("regex")) {
    const std::string pattern = fields.text("regex");
    kinds.push_back(blaming(fields.name_of("regex"), [&] { return Grammar::regex(pattern); }));
  }
  fields.finish();
  if (kinds.size() != 1) {
    wrong("structured_outputs", "an object with one of json, json_object, choice and regex");
  }
  return kinds.front();
}

}  // namespace cryptogen::gateway
