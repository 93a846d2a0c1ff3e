#pragma once

#include <string_view>

/// The names that `save_pretrained` gives to a model's files.
namespace cryptogen::model::file_names {

constexpr std::string_view kConfig = "config.json";
constexpr std::string_view kGenerationConfig = "generation_config.json";
constexpr std::string_view kAdapterConfig = "adapter_config.json";

// The weights: one file, or an index of shards.
constexpr std::string_view kWeights = "model.safetensors";
constexpr std::string_view kShardIndex = "model.safetensors.index.json";

// The tokenizer: one file, or the older pair.
constexpr std::string_view kTokenizer = "tokenizer.json";
constexpr std::string_view kVocabulary = "vocab.json";
constexpr std::string_view kMerges = "merges.txt";

// What may come with either.
constexpr std::string_view kTokenizerConfig = "tokenizer_config.json";
constexpr std::string_view kAddedTokens = "added_tokens.json";
constexpr std::string_view kSpecialTokens = "special_tokens_map.json";
constexpr std::string_view kChatTemplate = "chat_template.jinja";
constexpr std::string_view kNamedChatTemplates = "additional_chat_templates";  // A folder.

}  // namespace cryptogen::model::file_names
