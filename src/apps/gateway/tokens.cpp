#include "apps/gateway/tokens.h"

#include <algorithm>
#include <unordered_map>

#include "apps/gateway/fields.h"
#include "base/bytes.h"
#include "base/text/utf8.h"

namespace cryptogen::gateway {
namespace {

// Texts are tokenized one by one, and ids among them pass through.
std::vector<Token> read_mixed(Fields& fields, const std::string& key, const ModelInfo& model) {
  Value parts = fields.take(key);
  if (parts.is_null()) return {};
  if (parts.is_string()) parts = Value::array({parts});
  const auto is_part = [&](const Value& part) { return part.is_string() || is_token(part, model); };
  if (!parts.is_array() || !std::ranges::all_of(parts, is_part)) {
    wrong(key, "a string, or a list of strings and this model's token ids");
  }
  std::vector<Token> tokens;
  for (const Value& part : parts) {
    const std::vector<Token> more =
        part.is_string() ? model.tokenize(part.get<std::string>()) : std::vector{part.get<Token>()};
    tokens.insert(tokens.end(), more.begin(), more.end());
  }
  return tokens;
}

// A token that is not whole characters is given as a list of its bytes.
Json with_piece(Token token, const ModelInfo& model) {
  const std::string bytes = model.detokenize({&token, 1});
  const bool is_text = text::valid_utf8_prefix(bytes) == bytes.size();
  return {{"id", token},
          {"piece", is_text ? Json(bytes) : Json(Bytes(bytes.begin(), bytes.end()))}};
}

// There may be a million tokens, and a JSON value for each would take hundreds of megabytes. So
// each distinct token is written once, and its text is repeated.
std::string token_list_text(std::span<const Token> tokens, bool with_pieces,
                            const ModelInfo& model) {
  std::unordered_map<Token, std::string> entries;
  std::string text = R"({"tokens":[)";
  for (const Token token : tokens) {
    std::string& entry = entries[token];
    if (entry.empty()) entry = text_of(with_pieces ? with_piece(token, model) : Json(token));
    text.append(entry).push_back(',');
  }
  if (!tokens.empty()) text.pop_back();
  text += "]}";
  return text;
}

}  // namespace

std::string tokenize(std::string_view body, const ModelInfo& model) {
  Fields fields = Fields::parse(body);
  const std::string key = fields.either("content", "prompt");
  std::vector<Token> tokens = read_mixed(fields, key, model);
  const bool with_pieces = fields.flag("with_pieces");
  // By default vLLM, whose field is "prompt", adds any start token, and llama.cpp does not.
  if (fields.flag(fields.either("add_special", "add_special_tokens"), key == "prompt")) {
    const std::vector<Token> start = model.tokenize_prompt("");
    tokens.insert(tokens.begin(), start.begin(), start.end());
  }
  fields.allow("parse_special", {true});
  fields.ignore({"model"});
  fields.finish();
  return token_list_text(tokens, with_pieces, model);
}

Json detokenize(std::string_view body, const ModelInfo& model) {
  Fields fields = Fields::parse(body);
  Value ids = fields.take("tokens");
  if (ids.is_null()) ids = Value::array();
  if (!is_token_list(ids, model)) wrong("tokens", "a list of this model's token ids");
  fields.ignore({"model"});
  fields.finish();

  const std::string text = model.detokenize(ids.get<std::vector<Token>>());
  return {{"content", text}, {"prompt", text}};
}

Json tokenizer_info(const ModelInfo& model) {
  Json info = Json::object();
  const auto add = [&](const char* role, Token token) {
    const std::string text = model.detokenize({&token, 1});
    if (model.tokenize(text) == std::vector{token}) info[role] = text;
  };
  if (const auto start = model.start_token()) add("bos_token", *start);
  if (const auto ends = model.end_tokens(); !ends.empty()) add("eos_token", ends.front());
  return info;
}

}  // namespace cryptogen::gateway
