#include "model/chat/chat_files.h"

#include <fmt/format.h>

#include <algorithm>

#include "base/text/utf8.h"
#include "model/chat/recognise.h"
#include "model/checkpoint/file_names.h"
#include "model/checkpoint/model_file.h"
#include "model/tokenizer/tokenizer_class.h"

namespace cryptogen::model {
namespace {

bool has_named_templates(const std::filesystem::path& folder) {
  std::error_code ignored;
  return std::ranges::any_of(
      std::filesystem::directory_iterator(folder / file_names::kNamedChatTemplates, ignored),
      [](const auto& entry) { return entry.path().extension() == ".jinja"; });
}

// None if the model has no template.
std::optional<ChatFormat> read_own_format(const std::filesystem::path& folder,
                                          const Tokenizer& tokenizer) {
  if (has_named_templates(folder)) {
    return ChatFormat::refused(
        fmt::format("the model has others in {}/", file_names::kNamedChatTemplates));
  }
  if (const auto file = folder / file_names::kChatTemplate; is_present(file)) {
    return recognise(ModelFile(file).read_text(kMaxTokenizerFileBytes), tokenizer);
  }
  const Json field = read_optional_json(folder / file_names::kTokenizerConfig,
                                        kMaxTokenizerFileBytes)["chat_template"];
  if (field.is_null()) return std::nullopt;
  if (!field.is_list()) return recognise(field.string(), tokenizer);
  std::optional<std::string> jinja;
  field.for_each_item([&](const Json& named) {
    if (named["name"].string() == "default") jinja = named["template"].string();
  });
  return jinja ? recognise(*jinja, tokenizer)
               : ChatFormat::refused("none in chat_template is named default");
}

ChatFormat bare_format(ChatTemplate kind, const Tokenizer& tokenizer) {
  const auto start = tokenizer.start();
  return {.kind = kind,
          .start = std::string(start ? tokenizer.bytes_of(*start) : ""),
          .trims = kind == ChatTemplate::kLlama3};
}

std::string what_is_dropped(const ChatFormat& own, const ChatFormat& used) {
  if (own.kind == used.kind) {
    return "--chat-template drops the rules that the model's own template has for some "
           "conversations";
  }
  std::string line = "--chat-template drops the model's own template";
  if (!own.kind) line += ", with any default system message";
  if (own.default_system) line += ", with its default system message";
  if (own.start != used.start && !used.start.empty()) {
    line += fmt::format("; conversations start with {}", text::printable(used.start));
  }
  return line;
}

}  // namespace

ChatFormat read_chat_format(const std::filesystem::path& folder, const Tokenizer& tokenizer,
                            std::optional<ChatTemplate> chosen, const Progress& progress) {
  const std::optional<ChatFormat> own = read_own_format(folder, tokenizer);
  if (!own) return bare_format(chosen.value_or(ChatTemplate::kPlain), tokenizer);
  if (!chosen) return *own;
  ChatFormat used = chosen == own->kind ? *own : bare_format(*chosen, tokenizer);
  used.limits = {};
  if (progress && (chosen != own->kind || own->limits.has_rules())) {
    progress(what_is_dropped(*own, used), 1, 1);
  }
  return used;
}

}  // namespace cryptogen::model
