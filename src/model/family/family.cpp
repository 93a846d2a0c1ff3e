#include "model/family/family.h"

#include <fmt/format.h>

#include <algorithm>
#include <cstdint>

#include "cryptogen/error.h"
#include "model/checkpoint/file_names.h"
#include "model/checkpoint/generation_config.h"
#include "model/checkpoint/other_weights.h"
#include "model/checkpoint/weights_reader.h"
#include "model/gpt2/bounds.h"
#include "model/gpt2/config.h"
#include "model/gpt2/fold.h"
#include "model/llama/bounds.h"
#include "model/llama/config.h"
#include "model/transformer/folding.h"
#include "model/transformer/settings.h"

namespace cryptogen::model {
namespace {

using Prover = void (*)(BlockProof& proof);

// What a family's folder provides, besides its forward pass.
struct FamilyCode {
  std::string_view model_type;
  Config (*read_config)(const Json& json);
  Token start, end;  // for a config.json that names none
  Architecture (*architecture)(const Config& config);
  FoldedEmbeddings (*fold_embeddings)(const Weights& ends);
  FoldedBlock (*fold_block)(Block block, const Config& config, size_t index);
  Prover prove_block;
  Prover estimate_block;
};

// By Family.
constexpr std::array<FamilyCode, 2> kFamilies = {
    {{"gpt2", gpt2::read_config, gpt2::kDefaultSpecialToken, gpt2::kDefaultSpecialToken,
      gpt2::architecture, gpt2::fold_embeddings, gpt2::fold_block, gpt2::prove_block,
      gpt2::prove_block},
     {"llama", llama::read_config, llama::kDefaultStartToken, llama::kDefaultEndToken,
      llama::architecture, copy_embeddings, fold_block, llama::prove_block,
      llama::estimate_block}}};

const FamilyCode& code_of(const Config& config) {
  return kFamilies.at(static_cast<size_t>(config.family));
}

Json read_config_file(const std::filesystem::path& folder) {
  refuse_adapter(folder);
  Json json = read_json(folder / file_names::kConfig, kMaxConfigBytes);
  if (const Json others = json["configuration_files"]; others.size() != 0) {
    others.unsupported("remove it, and name the file that is meant config.json");
  }
  return json;
}

// With all the context that the files describe.
Config stored_config(const std::filesystem::path& folder, const Json& json) {
  // Files older than `model_type` are known by GPT-2's own name for the width.
  const std::string type = json["model_type"].string_or(json.has("n_embd") ? "gpt2" : "");
  const auto* const family = std::ranges::find(kFamilies, type, &FamilyCode::model_type);
  if (family == kFamilies.end()) {
    json["model_type"].unsupported("CryptoGen runs GPT-2 and Llama language models");
  }
  Config config = family->read_config(json);
  refuse_renamed_weights(json);
  GenerationConfig(folder).set_tokens(family->start, family->end, config);
  return config;
}

size_t usual_context(const Config& config) {
  return std::min(config.shape.context, traits_of(config.family).default_context);
}

// We compute full attention, so no context may pass a window.
Config with_context(Config config, const Json& json, size_t context) {
  const std::optional<Window> window = read_window(json);
  if (window && context > window->tokens) {
    throw InputError(
        fmt::format("a context of {} tokens is more than the model's {} of {}; lower --ctx-size",
                    context, window->setting, window->tokens));
  }
  const size_t usual = std::min(usual_context(config), window ? window->tokens : SIZE_MAX);
  config.limit_context(context == 0 ? usual : context);
  return config;
}

Magnitudes bounds_by(Prover prove, const Shape& shape, const FoldedBlock& block,
                     const BlockFormats& formats) {
  BlockProof proof(shape, block, formats);
  if (block[kHead].bias.empty()) {
    prove(proof);
  } else {
    proof.raise(kHead, largest(proof.output_bounds(kHead)));
  }
  return proof.bounds();
}

}  // namespace

Config read_config(const std::filesystem::path& folder, size_t context) {
  const Json json = read_config_file(folder);
  return with_context(stored_config(folder, json), json, context);
}

std::optional<std::string> window_notice(const std::filesystem::path& folder, size_t context) {
  const Json json = read_config_file(folder);
  const std::optional<Window> window = read_window(json);
  if (context != 0 || !window || window->tokens >= usual_context(stored_config(folder, json))) {
    return std::nullopt;
  }
  return fmt::format("the context is capped at {} tokens, the model's {}", window->tokens,
                     window->setting);
}

Architecture architecture_of(const Config& config) { return code_of(config).architecture(config); }

WeightSource open_weights(const std::filesystem::path& folder, size_t context) {
  const Json json = read_config_file(folder);
  const Config stored = stored_config(folder, json);
  return open_weights(folder, with_context(stored, json, context), architecture_of(stored));
}

FoldedEmbeddings fold_embeddings(const WeightSource& source) {
  return code_of(source.config()).fold_embeddings(source.ends);
}

FoldedBlock fold_block(const WeightSource& source, size_t index) {
  const Config& config = source.config();
  if (index == config.shape.blocks) return fold_head(source.ends);
  return code_of(config).fold_block(source.read_block(index), config, index);
}

Magnitudes prove_block(const Config& config, const FoldedBlock& block,
                       const BlockFormats& formats) {
  return bounds_by(code_of(config).prove_block, config.shape, block, formats);
}

Magnitudes estimate_block(const Config& config, const FoldedBlock& block,
                          const BlockFormats& formats) {
  return bounds_by(code_of(config).estimate_block, config.shape, block, formats);
}

}  // namespace cryptogen::model
