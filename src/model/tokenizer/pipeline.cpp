#include "model/tokenizer/pipeline.h"

#include <algorithm>
#include <utility>

#include "model/tokenizer/words.h"

namespace cryptogen::model {
namespace {

constexpr std::string_view kAdvice =
    "CryptoGen tokenizes with byte-level BPE as GPT-2, SmolLM2 and Llama 3 have it; remove it if "
    "the model can do without";

void require_text(const Json& field, const std::string& wanted) {
  if (field.string_or("") != wanted) field.unsupported(kAdvice);
}

// A step, or the members of a sequence of them.
std::vector<Json> steps_of(const Json& step, const std::string& members) {
  if (step["type"].string_or("") != "Sequence") return {step};
  std::vector<Json> steps;
  step[members].for_each_item([&](const Json& member) {
    std::ranges::copy(steps_of(member, members), std::back_inserter(steps));
  });
  return steps;
}

void refuse_sentencepiece(const Json& json) {
  constexpr std::string_view kRemedy =
      "the tokenizer is SentencePiece-style; choose a model with byte-level BPE";
  const Json model = json["model"];
  if (model["type"].string_or("") == "Unigram") model["type"].unsupported(kRemedy);
  if (model["byte_fallback"].boolean_or(false)) model["byte_fallback"].unsupported(kRemedy);
  std::vector<Json> steps = steps_of(json["pre_tokenizer"], "pretokenizers");
  steps.push_back(json["piece_normalizer"]);
  for (const Json& step : steps) {
    if (step["type"].string_or("") == "Metaspace") step["type"].unsupported(kRemedy);
  }
}

// Reads a leading Digits, and returns the other steps, of which there is at least one.
std::vector<Json> read_digits(const Json& pre_tokenizer, Pipeline& pipeline) {
  std::vector<Json> steps = steps_of(pre_tokenizer, "pretokenizers");
  if (steps.empty()) pre_tokenizer.unsupported(kAdvice);
  if (steps.size() > 1 && steps[0]["type"].string_or("") == "Digits") {
    pipeline.splitting.digits = steps[0]["individual_digits"].boolean_or(false)
                                    ? Splitting::kEachAlone
                                    : Splitting::kRunsAlone;
    steps.erase(steps.begin());
  }
  return steps;
}

Splitting::Pattern read_split(const Json& split) {
  require_text(split["type"], "Split");
  // Version 2.0 adds the pattern's syntax. Ours mean the same in each.
  const Json regex = split["pattern"]["Regex"];
  const auto pattern = find_pattern((regex.is_object() ? regex["pattern"] : regex).string_or(""));
  if (!pattern) split["pattern"].unsupported(kAdvice);
  if (split.has("behavior")) require_text(split["behavior"], "Isolated");  // That is the default.
  require_off(split["invert"]);
  return *pattern;
}

// After any Digits: either ByteLevel with its own pattern, or Split and ByteLevel without.
void read_splitting_v1(const Json& json, Pipeline& pipeline) {
  const std::vector<Json> steps = read_digits(json["pre_tokenizer"], pipeline);
  const bool has_split = steps.size() > 1 && steps[0]["type"].string_or("") == "Split";
  if (has_split) pipeline.splitting.pattern = read_split(steps[0]);

  const size_t at = has_split ? 1 : 0;
  const Json& bytes = steps[at];
  require_text(bytes["type"], "ByteLevel");
  if (at + 1 < steps.size()) steps[at + 1]["type"].unsupported(kAdvice);
  if (bytes["use_regex"].boolean_or(true) == has_split) bytes["use_regex"].unsupported(kAdvice);
  if (has_split) require_off(bytes["add_prefix_space"]);
  pipeline.add_prefix_space = bytes["add_prefix_space"].boolean_or(false);
}

// Version 2.0 has no ByteLevel step. Its parts are a flag of the model, a Split and PrefixSpace.
void read_splitting_v2(const Json& json, Pipeline& pipeline) {
  if (const Json flag = json["model"]["byte_level"]; !flag.boolean_or(false)) {
    flag.unsupported("choose a model with byte-level BPE");
  }
  const std::vector<Json> steps = read_digits(json["pre_tokenizer"], pipeline);
  pipeline.splitting.pattern = read_split(steps[0]);
  if (steps.size() > 1) steps[1]["type"].unsupported(kAdvice);

  const Json prefix = json["piece_normalizer"];
  if (prefix.is_null()) return;
  require_text(prefix["type"], "PrefixSpace");
  // It comes before Digits, where our space comes after.
  if (pipeline.splitting.digits != Splitting::kAmongOthers) prefix["type"].unsupported(kAdvice);
  pipeline.add_prefix_space = true;
}

// A post-processor may adjust offsets, which we do not use, and put tokens around the text.
void read_post_processor(const Json& post_processor, Pipeline& pipeline) {
  for (const Json& step : steps_of(post_processor, "processors")) {
    if (step["type"].string_or("ByteLevel") == "ByteLevel") continue;
    require_text(step["type"], "TemplateProcessing");
    bool has_text = false;
    step["single"].for_each_item([&](const Json& part) {
      // In version 2.0 the text is "seq", and a part holds its own ids.
      if ((part.has("Sequence") || part.has("seq")) && !std::exchange(has_text, true)) return;
      const std::string name = part["SpecialToken"]["id"].string_or("");
      const Json ids = (part.has("ids") ? part : step["special_tokens"][name])["ids"];
      if (ids.size() != 1 || (!has_text && pipeline.start)) part.unsupported(kAdvice);
      if (has_text) {
        pipeline.has_token_after = true;
      } else {
        pipeline.start = ids.at(0).integer();
      }
    });
  }
}

}  // namespace

void require_off(const Json& option) {
  if (option.boolean_or(false)) option.unsupported(kAdvice);
}

Pipeline read_pipeline(const Json& json) {
  refuse_sentencepiece(json);
  for (const Json& step : steps_of(json["normalizer"], "normalizers")) {
    if (!step.is_null()) step["type"].unsupported(kAdvice);
  }
  Pipeline pipeline;
  const std::string version = json["version"].string_or("1.0");
  if (version == "1.0") {
    read_splitting_v1(json, pipeline);
  } else if (version == "2.0") {
    read_splitting_v2(json, pipeline);
  } else {
    json["version"].unsupported("save the tokenizer with tokenizers 1.0 or earlier");
  }

  const Json model = json["model"];
  if (model.has("type")) require_text(model["type"], "BPE");  // Early files do not say.
  if (model["dropout"].number_or(0) != 0) model["dropout"].unsupported(kAdvice);
  for (const char* affix : {"continuing_subword_prefix", "end_of_word_suffix"}) {
    require_text(model[affix], "");
  }
  pipeline.ignore_merges = model["ignore_merges"].boolean_or(false);
  read_post_processor(json["post_processor"], pipeline);
  return pipeline;
}

}  // namespace cryptogen::model
