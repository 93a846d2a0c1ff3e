#include "model/transformer/settings.h"

#include <fmt/format.h>

#include <algorithm>
#include <cstdint>
#include <utility>

namespace cryptogen::model {

bool is_one_of(std::string_view name, std::span<const std::string_view> names) {
  return std::ranges::find(names, name) != names.end();
}

void check_architecture(const Json& json, std::span<const std::string_view> language_models) {
  json["architectures"].for_each_item([&](const Json& name) {
    // Training with FSDP has saved classes under this prefix.
    constexpr std::string_view kSharded = "FSDP";
    const std::string_view saved = name.string();
    const size_t prefix = saved.starts_with(kSharded) ? kSharded.size() : 0;
    if (is_one_of(saved.substr(prefix), language_models)) return;
    name.unsupported(fmt::format("CryptoGen runs language models, such as {}", language_models[0]));
  });

  constexpr std::string_view kPlain = "CryptoGen runs a family's own blocks on float weights";
  for (const char* option :
       {"auto_map", "per_layer_config", "pruned_heads", "quantization_config"}) {
    if (json[option].size() != 0) json[option].unsupported(kPlain);
  }
  if (!json["is_causal"].boolean_or(true)) json["is_causal"].unsupported(kPlain);
  if (json["add_cross_attention"].boolean_or(false)) {
    json["add_cross_attention"].unsupported(kPlain);
  }
}

std::optional<Window> read_window(const Json& json) {
  // `transformers` applies these through its cache, whatever the family. `layer_types` says where.
  bool slides = json["layer_types"].is_null();
  bool is_chunked = slides && json["sliding_window"].is_null();
  json["layer_types"].for_each_item([&](const Json& type) {
    if (type.string() == "sliding_attention") {
      slides = true;
    } else if (type.string() == "chunked_attention") {
      is_chunked = true;
    } else if (type.string() != "full_attention") {
      type.unsupported("CryptoGen computes full attention");
    }
  });
  std::optional<Window> narrowest;
  for (const auto& [name, applies] :
       {std::pair{"sliding_window", slides}, {"attention_chunk_size", is_chunked}}) {
    if (!applies || json[name].is_null()) continue;
    const size_t tokens = read_size(json[name], 0, SIZE_MAX);
    if (!narrowest || tokens < narrowest->tokens) narrowest = {name, tokens};
  }
  return narrowest;
}

size_t read_size(const Json& field, size_t fallback, size_t most) {
  const u64 size = field.integer_or(fallback);
  if (size == 0 || size > most) field.unsupported(fmt::format("it must be from 1 to {}", most));
  return size;
}

double read_epsilon(const Json& field, double fallback) {
  const double epsilon = field.number_or(fallback);
  if (epsilon <= 0 || epsilon > 1) field.unsupported("it must be above 0 and at most 1");
  return epsilon;
}

}  // namespace cryptogen::model
