// Reads a vocabulary from the files that `transformers` has saved over the years.

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "model/checkpoint/file_names.h"
#include "model/checkpoint/model_file.h"
#include "model/tokenizer/added_token_files.h"
#include "model/tokenizer/pipeline.h"
#include "model/tokenizer/tokenizer_class.h"
#include "model/tokenizer/vocabulary.h"
#include "model/tokenizer/vocabulary_builder.h"

namespace cryptogen::model {
namespace {

namespace fs = std::filesystem;

void read_single_file(const Json& json, VocabularyBuilder& builder) {
  builder.add_tokens(json["model"]["vocab"]);
  json["model"]["merges"].for_each_item([&](const Json& merge) {
    const bool known = merge.is_string()
                           ? builder.add_merge(merge.string())
                           : builder.add_merge(merge.at(0).string(), merge.at(1).string());
    if (!known) merge.refuse("is not a pair of tokens whose join is a token");
  });
}

void read_file_pair(const fs::path& folder, VocabularyBuilder& builder) {
  builder.add_tokens(read_json(folder / file_names::kVocabulary, kMaxTokenizerFileBytes));
  const ModelFile file(folder / file_names::kMerges);
  const std::string text = file.read_text(kMaxTokenizerFileBytes);
  std::string_view rest = text;
  for (size_t number = 1; !rest.empty(); ++number) {
    std::string_view line = rest.substr(0, rest.find('\n'));
    rest.remove_prefix(std::min(rest.size(), line.size() + 1));
    if (line.ends_with('\r')) line.remove_suffix(1);
    if (line.empty() || line.starts_with("#version")) continue;
    if (!builder.add_merge(line)) {
      refuse(file.path(),
             fmt::format("line {} is not a pair of tokens whose join is a token", number));
    }
  }
}

[[noreturn]] void refuse_missing_tokenizer(const fs::path& folder) {
  for (const auto& [name, kind] : {std::pair{"vocab.txt", "BertTokenizer's WordPiece"},
                                   {"spiece.model", "SentencePiece"},
                                   {"tokenizer.model", "SentencePiece"}}) {
    if (!os::is_file(folder / name)) continue;
    refuse(folder / name,
           fmt::format("{} is not supported; choose a model with byte-level BPE", kind));
  }
  refuse(folder,
         "no tokenizer.json, nor vocab.json and merges.txt for a GPT2Tokenizer; copy them from "
         "the model that this one was trained from");
}

}  // namespace

Vocabulary read_vocabulary(const fs::path& folder) {
  const TokenizerClass type = read_tokenizer_class(folder);
  const auto read = [&](std::string_view name) {
    return read_optional_json(folder / name, kMaxTokenizerFileBytes);
  };
  const AddedTokenFiles files{.tokenizer = read(file_names::kTokenizer),
                              .settings = read(file_names::kTokenizerConfig),
                              .added_tokens = read(file_names::kAddedTokens),
                              .special_tokens = read(file_names::kSpecialTokens)};
  const Json& settings = files.settings;
  require_off(settings["split_special_tokens"]);
  if (const Json others = settings["fast_tokenizer_files"]; others.size() != 0) {
    others.unsupported("remove it, and name the file that is meant tokenizer.json");
  }

  VocabularyBuilder builder;
  Pipeline pipeline;
  fs::path source = folder / file_names::kTokenizer;
  if (os::is_file(source)) {
    pipeline = read_pipeline(files.tokenizer);
    read_single_file(files.tokenizer, builder);
  } else {
    source = folder / file_names::kVocabulary;
    if (type != TokenizerClass::kGpt2 || !os::is_file(source)) refuse_missing_tokenizer(folder);
    // These stand in for the post-processor of a tokenizer.json, and count only without one.
    require_off(settings["add_bos_token"]);
    require_off(settings["add_eos_token"]);
    read_file_pair(folder, builder);
  }
  if (builder.empty()) refuse(source, "there are no tokens");
  auto roles = read_added_tokens(files, type, builder);

  Vocabulary vocabulary = builder.finish();
  vocabulary.add_prefix_space = type == TokenizerClass::kGpt2
                                    ? settings["add_prefix_space"].boolean_or(false)
                                    : pipeline.add_prefix_space;
  vocabulary.splitting = pipeline.splitting;
  vocabulary.ignore_merges = pipeline.ignore_merges;
  vocabulary.roles = std::move(roles);
  if (pipeline.has_token_after) vocabulary.prompt_fault = PromptFault::kTokenAfter;
  if (const auto start = pipeline.start) {
    if (*start < vocabulary.tokens.size() && !vocabulary.tokens[*start].empty()) {
      vocabulary.start = static_cast<Token>(*start);
    } else {
      vocabulary.prompt_fault = PromptFault::kUnknownStart;
    }
  }
  if (const auto fault = find_fault(vocabulary)) refuse(source, *fault);
  return vocabulary;
}

}  // namespace cryptogen::model
