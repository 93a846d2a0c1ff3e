#pragma once

#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "model/architecture/weights.h"

namespace cryptogen::test {

/// The vocabulary is 256 bytes (each its own id), 43 merges, and the end-of-text token.
constexpr model::Shape kTinyShape{
    .vocabulary = 300, .context = 160, .width = 32, .heads = 2, .blocks = 2, .inner = 128};

/// A seeded model whose greedy output depends on the prompt and mostly wins by a clear margin.
/// Its last token both starts and ends a text.
model::Weights tiny_weights(const model::Shape& shape = kTinyShape, u64 seed = 1);

constexpr model::Shape kTinyLlamaShape{.vocabulary = 300,
                                       .context = 160,
                                       .width = 32,
                                       .heads = 6,
                                       .blocks = 2,
                                       .inner = 48,
                                       .group = 3,
                                       .head_dim = 8};

/// The same for the Llama family, with every bias. `write_model` gives it kTinyChatTemplate, whose
/// markers are its last two tokens.
model::Weights tiny_llama(const model::Shape& shape = kTinyLlamaShape, u64 seed = 1);

void scale(Matrix<float>& matrix, float factor);

/// Like SmolLM2-1.7B: the output of its last block's MLP may pass 2^21, far beyond any other's.
model::Weights tiny_llama_with_outlier();

constexpr std::string_view kTinyChatTemplate = R"({% if messages[0].role != 'system' %}
<|im_start|>system
Be a tiny model.<|im_end|>
{% endif %}
{% for turn in messages %}
<|im_start|>{{ turn.role }}
{{ turn.content }}<|im_end|>
{% endfor %}
{% if add_generation_prompt %}
<|im_start|>assistant
{% endif %}
)";

/// For the tests that run on each family: a Llama if the variable TINY_LLAMA is set.
model::Weights tiny_model();

/// Writes `config.json`, `model.safetensors` and, for over 256 tokens, a `tokenizer.json` to match.
void write_model(const std::filesystem::path& folder, const model::Weights& weights);

model::Weights read_weights(const std::filesystem::path& folder, size_t context = 0);

/// The steps of `write_model`, for tests that save a model in another form or damage it.
struct StoredTensor {
  std::string type;
  std::vector<size_t> shape;
  std::string bytes;
};
using StoredTensors = std::map<std::string, StoredTensor>;

StoredTensors stored_tensors(const model::Weights& weights,
                             const std::optional<std::string>& prefix = {});
std::string safetensors_file(const StoredTensors& tensors);
std::string safetensors_file(std::string_view header, std::string_view data);

/// Creates or replaces a file, and any folders above it.
void write_file(const std::filesystem::path& path, std::string_view bytes);

/// A fresh folder that is removed with all it holds.
class TempFolder {
 public:
  TempFolder();
  TempFolder(const TempFolder&) = delete;
  TempFolder& operator=(const TempFolder&) = delete;
  ~TempFolder();

  const std::filesystem::path& path() const { return path_; }
  std::filesystem::path operator/(const std::filesystem::path& name) const { return path_ / name; }

 private:
  std::filesystem::path path_;
};

}  // namespace cryptogen::test
