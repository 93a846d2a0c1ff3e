#include "support/tiny_model.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cerrno>
#include <cmath>
#include <cstdlib>
#include <fstream>
#include <system_error>

#include "base/bytes.h"
#include "base/text/utf8.h"
#include "model/checkpoint/weights_reader.h"
#include "model/family/family.h"
#include "model/llama/config.h"
#include "model/tokenizer/alphabet.h"
#include "support/seeded.h"

namespace cryptogen::test {
namespace {

/// Nearly normal values from integer arithmetic alone, so that every platform draws the same.
class Sampler {
 public:
  explicit Sampler(u64 seed) : prg_(seeded(seed)) {}

  void fill(std::span<float> out, double mean, double deviation) {
    std::vector<u64> words(out.size());
    prg_.fill(std::span(words));
    for (size_t i = 0; i < out.size(); ++i) {
      i64 sum = 0;  // Of four uniform 16-bit values: its deviation is 37,837.
      for (int shift = 0; shift < 64; shift += 16)
        sum += static_cast<i64>(words[i] >> shift & 0xFFFF);
      out[i] = static_cast<float>(mean + deviation * static_cast<double>(sum - 131070) / 37837);
    }
  }

  std::vector<float> vector(size_t size, double mean, double deviation) {
    std::vector<float> values(size);
    fill(values, mean, deviation);
    return values;
  }

  Matrix<float> matrix(size_t rows, size_t cols, double deviation) {
    Matrix<float> values(rows, cols);
    fill(values.values(), 0, deviation);
    return values;
  }

  /// A map that multiplies the size of its input by about `gain`.
  model::Affine affine(size_t inputs, size_t outputs, double gain) {
    return {matrix(inputs, outputs, gain / std::sqrt(inputs)), vector(outputs, 0, 0.05)};
  }

  model::Norm norm(size_t width, double gain) {
    return {vector(width, gain, gain / 8), vector(width, 0, 0.05)};
  }

 private:
  Prg prg_;
};

// The JSON string that spells `bytes` in a tokenizer's files.
std::string spelling(std::string_view bytes) {
  std::string text = "\"";
  for (const char byte : bytes) {
    if (byte == '"' || byte == '\\') text += '\\';
    text::append_utf8(text, model::kByteAlphabet[static_cast<u8>(byte)]);
  }
  return text + "\"";
}

// Merges join a space to each letter, and then ever longer tokens to each letter.
std::string tokenizer_json(size_t vocabulary, const std::vector<std::string>& specials) {
  constexpr std::string_view kLetters = "etaoinshrdlcumwfgypbvkjxqz";
  std::vector<std::string> tokens;
  std::vector<std::string> merges;
  for (int byte = 0; byte < 256; ++byte) tokens.emplace_back(1, static_cast<char>(byte));
  for (size_t i = 0; tokens.size() + specials.size() < vocabulary; ++i) {
    const std::string left = i < kLetters.size() ? " " : tokens[255 + i / kLetters.size()];
    const std::string right(1, kLetters[i % kLetters.size()]);
    merges.push_back(fmt::format("[{}, {}]", spelling(left), spelling(right)));
    tokens.push_back(left + right);
  }
  std::vector<std::string> ids;
  for (size_t id = 0; id < tokens.size(); ++id) {
    ids.push_back(fmt::format("{}: {}", spelling(tokens[id]), id));
  }
  std::vector<std::string> added;
  for (const std::string& text : specials) {
    added.push_back(fmt::format(R"({{"id": {}, "content": "{}", "special": true}})",
                                tokens.size() + added.size(), text));
  }
  return fmt::format(
      R"({{"added_tokens": [{}],
"pre_tokenizer": {{"type": "ByteLevel", "add_prefix_space": false}},
"model": {{"type": "BPE", "vocab": {{{}}}, "merges": [{}]}}}})",
      fmt::join(added, ", "), fmt::join(ids, ", "), fmt::join(merges, ", "));
}

std::string llama_config_json(const model::Config& config) {
  const model::Shape& shape = config.shape;
  return fmt::format(
      R"({{"model_type": "llama", "vocab_size": {}, "max_position_embeddings": {},
"hidden_size": {}, "num_attention_heads": {}, "num_key_value_heads": {}, "head_dim": {},
"num_hidden_layers": {}, "intermediate_size": {}, "rms_norm_eps": {}, "tie_word_embeddings": {},
"attention_bias": {}, "mlp_bias": {}, "eos_token_id": [{}], "bos_token_id": {}}})",
      shape.vocabulary, shape.context, shape.width, shape.heads, shape.kv_heads(),
      shape.head_width(), shape.blocks, shape.inner, config.epsilon, config.tied_head,
      config.attention_bias, config.mlp_bias, fmt::join(config.end_tokens, ", "),
      config.start.value());
}

std::string gpt2_config_json(const model::Config& config) {
  const model::Shape& shape = config.shape;
  return fmt::format(
      R"({{"model_type": "gpt2", "vocab_size": {}, "n_positions": {}, "n_embd": {}, "n_head": {},
"n_layer": {}, "n_inner": {}, "layer_norm_epsilon": {}, "scale_attn_weights": {},
"scale_attn_by_inverse_layer_idx": {}, "tie_word_embeddings": {}, "eos_token_id": [{}],
"bos_token_id": {}, "activation_function": "{}"}})",
      shape.vocabulary, shape.context, shape.width, shape.heads, shape.blocks, shape.inner,
      config.epsilon, config.scale_by_head_width, config.scale_by_block, config.tied_head,
      fmt::join(config.end_tokens, ", "), config.start ? std::to_string(*config.start) : "null",
      config.gelu == nonlinear::GeluForm::kErf ? "gelu" : "gelu_new");
}

std::string raw(std::span<const float> values) {
  const auto bytes = bytes_of(values);
  return {bytes.begin(), bytes.end()};
}

struct TensorList {
  void add(const std::string& name, const Matrix<float>& matrix) {
    tensors[name] = {"F32", {matrix.rows(), matrix.cols()}, raw(matrix.values())};
  }
  void add(const std::string& name, const std::vector<float>& vector) {
    tensors[name] = {"F32", {vector.size()}, raw(vector)};
  }
  void add(const std::string& block, const model::Affine& affine, const model::LayerSpec& spec,
           bool outputs_first) {
    size_t first = 0;
    for (const auto& [part, outputs] :
         spec.parts.empty() ? std::vector{model::LayerSpec::Part{spec.name, spec.outputs}}
                            : spec.parts) {
      Matrix<float> weight(spec.inputs, outputs);
      for (size_t i = 0; i < spec.inputs; ++i)
        std::copy_n(&affine.weight(i, first), outputs, &weight(i, 0));
      Matrix<float> transposed(outputs, spec.inputs);
      copy_transposed(weight, transposed);
      const std::string name = fmt::format("{}.{}", block, part);
      add(name + ".weight", outputs_first ? transposed : weight);
      if (spec.has_bias)
        add(name + ".bias", std::vector(&affine.bias[first], &affine.bias[first] + outputs));
      first += outputs;
    }
  }
  void add(const std::string& name, const model::Norm& norm, bool has_bias) {
    add(name + ".weight", norm.gain);
    if (has_bias) add(name + ".bias", norm.bias);
  }

  StoredTensors tensors;
};

}  // namespace

// The blocks' outputs outweigh the embeddings, or a tied head would only repeat the last token.
// The final gain gives the logits a deviation of about 6 at any width, which sets the margins.
model::Weights tiny_weights(const model::Shape& shape, u64 seed) {
  constexpr double kEmbedding = 0.25;
  const size_t width = shape.width;
  Sampler sampler(seed);
  model::Weights weights;
  weights.config.shape = shape;
  weights.config.start = static_cast<Token>(shape.vocabulary - 1);
  weights.config.end_tokens = {*weights.config.start};
  weights.token_embedding = sampler.matrix(shape.vocabulary, width, kEmbedding);
  weights.position_embedding = sampler.matrix(shape.context, width, kEmbedding);
  for (size_t i = 0; i < shape.blocks; ++i) {
    model::Block& block = weights.blocks.emplace_back();
    const auto set = [&](model::MatrixKind kind, model::Affine affine) {
      static_cast<model::Affine&>(block[kind]) = std::move(affine);
    };
    block[model::kQkv].norm = sampler.norm(width, 0.5);
    set(model::kQkv, sampler.affine(width, 3 * width, 2.5));
    set(model::kAttentionOut, sampler.affine(width, width, 1));
    block[model::kMlpIn].norm = sampler.norm(width, 0.5);
    set(model::kMlpIn, sampler.affine(width, shape.inner, 2));
    set(model::kMlpOut, sampler.affine(shape.inner, width, 4));
  }
  weights.final_norm = sampler.norm(width, 6 / (kEmbedding * std::sqrt(width)));
  return weights;
}

model::Weights tiny_llama(const model::Shape& shape, u64 seed) {
  constexpr double kEmbedding = 0.25;
  Sampler sampler(seed);
  const auto rms_norm = [&](double gain) {
    return model::Norm{sampler.norm(shape.width, gain).gain, std::vector<float>(shape.width)};
  };
  model::Config config{.shape = shape, .start = static_cast<Token>(shape.vocabulary - 1)};
  config.end_tokens = {*config.start};

  // RoPE's frequencies are whatever its file gives.
  model::Weights weights;
  weights.config = model::llama::read_config(model::Json::parse(llama_config_json(config), "tiny"));
  weights.config.start = config.start;
  weights.config.end_tokens = config.end_tokens;
  weights.token_embedding = sampler.matrix(shape.vocabulary, shape.width, kEmbedding);
  const model::Architecture architecture = model::architecture_of(weights.config);
  for (size_t i = 0; i < shape.blocks; ++i) {
    constexpr std::array<double, model::kBlockMatrices> kGains = {2.5, 1, 2, 3};
    model::Block& block = weights.blocks.emplace_back();
    for (size_t kind = 0; kind < block.size(); ++kind) {
      const model::LayerSpec& spec = architecture.layers[kind];
      block[kind] = {sampler.affine(spec.inputs, spec.outputs, kGains[kind]),
                     spec.norm.empty() ? model::Norm{} : rms_norm(0.5)};
    }
  }
  weights.final_norm = rms_norm(6 / (kEmbedding * std::sqrt(shape.width)));
  return weights;
}

void scale(Matrix<float>& matrix, float factor) {
  for (float& value : matrix.values()) value *= factor;
}

model::Weights tiny_llama_with_outlier() {
  model::Weights weights = tiny_llama();
  model::Block& block = weights.blocks.back();
  scale(block[model::kMlpIn].weight, 4);
  scale(block[model::kMlpOut].weight, 1280);
  return weights;
}

model::Weights tiny_model() {
  return std::getenv("TINY_LLAMA") != nullptr ? tiny_llama() : tiny_weights();
}

StoredTensors stored_tensors(const model::Weights& weights,
                             const std::optional<std::string>& prefix) {
  const model::Architecture architecture = model::architecture_of(weights.config);
  const auto named = [&](std::string_view name) {
    return prefix.value_or(std::string(architecture.prefix)).append(name);
  };
  TensorList list;
  list.add(named(architecture.token_embedding) + ".weight", weights.token_embedding);
  if (!architecture.position_embedding.empty()) {
    list.add(named(architecture.position_embedding) + ".weight", weights.position_embedding);
  }
  for (const model::MatrixId id : architecture.matrices()) {
    const model::LayerSpec& spec = architecture.layers[id.kind];
    if (!spec.norm.empty()) {
      list.add(named(architecture.norm_name(id)), weights.norm_before(id),
               architecture.norms_have_bias);
    }
    if (id.kind == model::kHead) continue;
    list.add(named(architecture.block_name(id.block)), weights.blocks[id.block][id.kind], spec,
             architecture.outputs_first);
  }
  if (weights.untied_head) list.add("lm_head.weight", *weights.untied_head);
  return std::move(list.tensors);
}

std::string safetensors_file(const StoredTensors& tensors) {
  std::string header = R"({"__metadata__":{"format":"pt"})";
  std::string data;
  for (const auto& [name, tensor] : tensors) {
    header += fmt::format(R"(,"{}":{{"dtype":"{}","shape":[{}],"data_offsets":[{},{}]}})", name,
                          tensor.type, fmt::join(tensor.shape, ","), data.size(),
                          data.size() + tensor.bytes.size());
    data += tensor.bytes;
  }
  return safetensors_file(header + "}", data);
}

std::string safetensors_file(std::string_view header, std::string_view data) {
  const u64 size = header.size();
  const auto length = bytes_of(std::span(&size, 1));
  return std::string(length.begin(), length.end()).append(header).append(data);
}

model::Weights read_weights(const std::filesystem::path& folder, size_t context) {
  return model::read_whole(model::open_weights(folder, context));
}

void write_model(const std::filesystem::path& folder, const model::Weights& weights) {
  const bool is_llama = weights.config.family == model::Family::kLlama;
  write_file(folder / "config.json",
             (is_llama ? llama_config_json : gpt2_config_json)(weights.config));
  write_file(folder / "model.safetensors", safetensors_file(stored_tensors(weights)));
  const size_t vocabulary = weights.config.shape.vocabulary;
  const auto specials = is_llama ? std::vector<std::string>{"<|im_start|>", "<|im_end|>"}
                                 : std::vector<std::string>{"<|endoftext|>"};
  if (vocabulary > 256) write_file(folder / "tokenizer.json", tokenizer_json(vocabulary, specials));
  if (is_llama) write_file(folder / "chat_template.jinja", kTinyChatTemplate);
}

void write_file(const std::filesystem::path& path, std::string_view bytes) {
  std::filesystem::create_directories(path.parent_path());
  std::ofstream file;
  file.exceptions(std::ios::failbit | std::ios::badbit);
  file.open(path, std::ios::binary);
  file << bytes;
  file.close();
}

TempFolder::TempFolder() {
  std::string name = std::filesystem::temp_directory_path() / "cryptogen-XXXXXX";
  if (::mkdtemp(name.data()) == nullptr) throw std::system_error(errno, std::generic_category());
  path_ = name;
}

TempFolder::~TempFolder() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

}  // namespace cryptogen::test
