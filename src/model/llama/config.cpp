#include "model/llama/config.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>

#include "model/transformer/settings.h"

namespace cryptogen::model::llama {
namespace {

constexpr std::array<std::string_view, 2> kLanguageModels{"LlamaForCausalLM", "LlamaModel"};
constexpr std::array<std::string_view, 2> kSilus{"silu", "swish"};

Shape read_shape(const Json& json) {
  Shape shape;
  shape.vocabulary = read_size(json["vocab_size"], 32000, kMaxVocabulary);
  shape.context = std::min(read_size(json["max_position_embeddings"], 2048, SIZE_MAX), kMaxContext);
  shape.width = read_size(json["hidden_size"], 4096, kMaxWidth);
  shape.heads = read_size(json["num_attention_heads"], 32, shape.width);
  shape.blocks = read_size(json["num_hidden_layers"], 32, kMaxBlocks);
  shape.inner = read_size(json["intermediate_size"], 11008, kMaxInner);

  const Json kv_heads = json["num_key_value_heads"];
  const size_t count = read_size(kv_heads, shape.heads, shape.heads);
  if (shape.heads % count != 0) {
    kv_heads.refuse(fmt::format("is {}, which does not divide the {} heads", count, shape.heads));
  }
  shape.group = shape.heads / count;
  shape.head_dim = read_size(json["head_dim"], shape.width / shape.heads, kMaxWidth / shape.heads);
  if (shape.head_dim % 2 != 0) {
    json["head_dim"].refuse(fmt::format("is {}, but RoPE turns pairs of features", shape.head_dim));
  }
  return shape;
}

double at_least(const Json& field, double least) {
  if (field.number() < least) field.unsupported(fmt::format("it must be at least {}", least));
  return field.number();
}

// Llama 3 slows the pairs that turn only a few times over the context that it was first trained on.
std::vector<double> scaled_as_llama3(std::vector<double> turns, const Json& rope,
                                     const Json& json) {
  const std::string key = "original_max_position_embeddings";
  const Json original = (json.has(key) ? json : rope)[key];
  const double context =
      at_least(original.is_null() ? json["max_position_embeddings"] : original, 1);
  const double factor = at_least(rope["factor"], 1);
  const double low = at_least(rope["low_freq_factor"], 0);
  const double high = rope["high_freq_factor"].number();
  if (high <= low) rope["high_freq_factor"].unsupported("it must be above low_freq_factor");
  for (double& each : turns) {
    each =
        std::lerp(each / factor, each, std::clamp((context * each - low) / (high - low), 0., 1.));
  }
  return turns;
}

// Newer files have `rope_parameters`, where older ones have `rope_theta` and `rope_scaling`.
std::vector<u64> read_frequencies(const Json& json, size_t head_width) {
  const Json rope = json[json["rope_scaling"].size() != 0 ? "rope_scaling" : "rope_parameters"];
  const auto setting = [&](const char* key) { return (rope.has(key) ? rope : json)[key]; };
  if (const Json part = setting("partial_rotary_factor"); part.number_or(1) != 1) {
    part.unsupported("CryptoGen turns all of a head's features");
  }
  rope.for_each_field([](const std::string& /*name*/, const Json& value) {
    if (value.is_object()) value.unsupported("CryptoGen has one RoPE for all blocks");
  });
  const double theta = setting("rope_theta").is_null() ? 1e4 : at_least(setting("rope_theta"), 1);

  std::vector<double> turns(head_width / 2);
  for (size_t i = 0; i < turns.size(); ++i) {
    const double exponent = static_cast<double>(i) / static_cast<double>(turns.size());
    turns[i] = std::pow(theta, -exponent) / (2 * std::numbers::pi);
  }
  const Json type = rope[rope.has("rope_type") ? "rope_type" : "type"];
  const std::string scaling = type.string_or("default");
  if (scaling == "llama3") {
    turns = scaled_as_llama3(std::move(turns), rope, json);
  } else if (scaling == "linear") {
    const double factor = at_least(rope["factor"], 1);
    for (double& each : turns) each /= factor;
  } else if (scaling != "default" && scaling != "dynamic") {
    // Dynamic scaling starts past max_position_embeddings, which no context passes.
    type.unsupported("CryptoGen computes plain RoPE, and linear, dynamic and llama3 scaling");
  }

  // Single precision is what `transformers` keeps, and leaves no last bit to the machine's pow.
  std::vector<u64> angles;
  for (const double each : turns) {
    angles.push_back(static_cast<u64>(std::ldexp(static_cast<float>(each), 64)));
  }
  return angles;
}

}  // namespace

Config read_config(const Json& json) {
  check_architecture(json, kLanguageModels);
  if (!is_one_of(json["hidden_act"].string_or("silu"), kSilus)) {
    json["hidden_act"].unsupported("CryptoGen computes a Llama's silu");
  }
  if (json["rope_interleaved"].boolean_or(false)) {
    json["rope_interleaved"].unsupported("CryptoGen pairs the two halves of a head");
  }

  Config config;
  config.family = Family::kLlama;
  config.shape = read_shape(json);
  config.epsilon = read_epsilon(json["rms_norm_eps"], 1e-6);
  config.tied_head = json["tie_word_embeddings"].boolean_or(false);
  config.rope = read_frequencies(json, config.shape.head_width());
  config.attention_bias = json["attention_bias"].boolean_or(false);
  config.mlp_bias = json["mlp_bias"].boolean_or(false);
  return config;
}

Architecture architecture(const Config& config) {
  const Shape& shape = config.shape;
  const size_t queries = shape.query_width();
  const size_t keys = shape.kv_width();
  const LayerSpec qkv{
      .name = "self_attn.{q,k,v}_proj",
      .norm = "input_layernorm",
      .inputs = shape.width,
      .outputs = queries + 2 * keys,
      .has_bias = config.attention_bias,
      .parts = {
          {"self_attn.q_proj", queries}, {"self_attn.k_proj", keys}, {"self_attn.v_proj", keys}}};
  const LayerSpec mlp_in{.name = "mlp.{gate,up}_proj",
                         .norm = "post_attention_layernorm",
                         .inputs = shape.width,
                         .outputs = 2 * shape.inner,
                         .has_bias = config.mlp_bias,
                         .parts = {{"mlp.gate_proj", shape.inner}, {"mlp.up_proj", shape.inner}}};
  return {.shape = shape,
          .prefix = "model.",
          .token_embedding = "embed_tokens",
          .position_embedding = "",
          .blocks = "layers",
          .attention = "self_attn",
          .layers = {{qkv,
                      {"self_attn.o_proj", "", queries, shape.width, config.attention_bias},
                      mlp_in,
                      {"mlp.down_proj", "", shape.inner, shape.width, config.mlp_bias},
                      {"lm_head", "norm", shape.width, shape.vocabulary}}},
          .norms_have_bias = false,
          .outputs_first = true};
}

}  // namespace cryptogen::model::llama
