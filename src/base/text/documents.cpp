#include "base/text/documents.h"

#include <fmt/format.h>

#include <algorithm>
#include <cctype>
#include <filesystem>
#include <utility>

#include "base/text/json.h"
#include "base/text/spaces.h"
#include "cryptogen/error.h"

namespace cryptogen::text {
namespace {

std::string_view without_leading_blanks(std::string_view text) {
  return text.substr(std::min(text.size(), text.find_first_not_of(" \t\r\n")));
}

// Whether `marks` are the first characters that are not blank.
bool opens_with(std::string_view text, std::string_view marks) {
  for (const char mark : marks) {
    text = without_leading_blanks(text);
    if (!text.starts_with(mark)) return false;
    text.remove_prefix(1);
  }
  return true;
}

// A pipe has no suffix, so the opening of a record, or of a list of them, stands in for one.
bool is_json(std::string_view text, std::string_view name) {
  std::string suffix = std::filesystem::path(name).extension();
  for (char& letter : suffix) letter = static_cast<char>(std::tolower(static_cast<u8>(letter)));
  if (suffix == ".json" || suffix == ".jsonl" || suffix == ".ndjson") return true;
  return suffix != ".txt" && (opens_with(text, "{\"") || opens_with(text, "[{\""));
}

// The suffix cannot tell: `datasets` writes JSON Lines to files named .json.
bool has_record_on_first_line(std::string_view text) {
  text = without_leading_blanks(text);
  return without_trailing_space(text.substr(0, text.find('\n'))).ends_with('}');
}

std::vector<std::string> from_array(std::string_view text, std::string_view name) {
  std::vector<std::string> documents;
  Json::parse(text, name).for_each_item([&](const Json& item) {
    documents.push_back((item.is_string() ? item : item["text"]).string());
  });
  return documents;
}

std::vector<std::string> from_lines(std::string_view text, std::string_view name) {
  std::vector<std::string> documents;
  for (size_t number = 1; !text.empty(); ++number) {
    const std::string_view line = text.substr(0, text.find('\n'));
    text.remove_prefix(std::min(text.size(), line.size() + 1));
    if (without_leading_blanks(line).empty()) continue;
    const Json record = Json::parse(line, fmt::format("{}, line {}", name, number));
    documents.push_back(record["text"].string());
  }
  return documents;
}

}  // namespace

std::vector<std::string> split_documents(std::string text, std::string_view name) {
  if (!is_json(text, name)) {
    std::vector<std::string> whole;
    whole.push_back(std::move(text));
    return whole;
  }
  try {
    if (opens_with(text, "[")) return from_array(text, name);
    if (has_record_on_first_line(text)) return from_lines(text, name);
    return {Json::parse(text, name)["text"].string()};
  } catch (const ModelError& error) {
    throw InputError(error.what());  // No model is at fault.
  }
}

}  // namespace cryptogen::text
