#include <algorithm>
#include <nlohmann/json.hpp>
#include <numbers>

#include "base/text/text.h"
#include "model/family/family.h"
#include "model/tokenizer/tokenizer.h"
#include "support/expect_error.h"
#include "support/tiny_model.h"

namespace cryptogen::model {
namespace {

class LlamaFolder : public testing::Test {
 protected:
  LlamaFolder() { test::write_model(folder_.path(), test::tiny_llama()); }

  /// The folder as it was made, with a patch to one file.
  const std::filesystem::path& patched(const std::string& file, const std::string& patch) {
    test::write_model(folder_.path(), test::tiny_llama());
    auto json = nlohmann::json::parse(text::read_bytes(folder_ / file));
    json.merge_patch(nlohmann::json::parse(patch));
    test::write_file(folder_ / file, json.dump());
    return folder_.path();
  }

  Config config_with(const std::string& patch) {
    return read_config(patched("config.json", patch));
  }

  test::TempFolder folder_;
};

TEST_F(LlamaFolder, IsReadAsItWasWritten) {
  EXPECT_TRUE(test::read_weights(folder_.path()) == test::tiny_llama());
}

TEST_F(LlamaFolder, ABiasIsNeitherMissedNorIgnored) {
  test::expect_error<ModelError>(
      [&] { test::read_weights(patched("config.json", R"({"mlp_bias": false})")); },
      {"layers.0.mlp.gate_proj.bias has no place"});
  Weights weights = test::tiny_llama();
  weights.config.attention_bias = false;
  patched("config.json", "{}");
  test::write_file(folder_ / "model.safetensors",
                   test::safetensors_file(test::stored_tensors(weights)));
  test::expect_error<ModelError>([&] { test::read_weights(folder_.path()); }, {"q_proj.bias"});
}

TEST_F(LlamaFolder, BothSpellingsOfRopeGiveTheSameFrequencies) {
  const std::string scaling = R"("factor": 8, "low_freq_factor": 1, "high_freq_factor": 4,
      "original_max_position_embeddings": 128, "rope_type": "llama3")";
  const Config scaled = config_with(R"({"rope_theta": 10000, "rope_scaling": {)" + scaling + "}}");
  EXPECT_EQ(scaled, config_with(R"({"rope_parameters": {"rope_theta": 1e4, )" + scaling + "}}"));

  // The second pair turns 2.04 times in 128 positions, which is between the two factors.
  const double smooth = (12.8 / (2 * std::numbers::pi) - 1) / 3;
  const std::array expected = {1.0, 0.1 * ((1 - smooth) / 8 + smooth), 0.01 / 8, 0.001 / 8};
  for (size_t i = 0; i < expected.size(); ++i) {
    EXPECT_NEAR(attention::radians(scaled.rope.at(i)) / expected[i], 1, 1e-6) << i;
  }
}

TEST_F(LlamaFolder, LinearScalingSlowsEveryPair) {
  const Config plain = config_with("{}");
  const Config slowed = config_with(R"({"rope_scaling": {"type": "linear", "factor": 4}})");
  ASSERT_EQ(slowed.rope.size(), 4);
  for (size_t i = 0; i < slowed.rope.size(); ++i) EXPECT_EQ(slowed.rope[i], plain.rope[i] / 4);
}

TEST_F(LlamaFolder, WhatChangesNothingWithinTheContextIsTaken) {
  const Config plain = config_with("{}");
  for (const char* patch :
       {R"({"rope_scaling": {"type": "dynamic", "factor": 8}})",
        R"({"architectures": ["FSDPLlamaForCausalLM"]})", R"({"sliding_window": 160})",
        R"({"sliding_window": 9, "layer_types": ["full_attention", "full_attention"]})"}) {
    EXPECT_EQ(config_with(patch), plain) << patch;
    EXPECT_EQ(window_notice(folder_.path(), 0), std::nullopt) << patch;
  }
}

TEST_F(LlamaFolder, AnAttentionWindowCapsTheContext) {
  for (const std::string name : {"sliding_window", "attention_chunk_size"}) {
    EXPECT_EQ(config_with("{\"" + name + "\": 9}").shape.context, 9);
    EXPECT_EQ(test::read_weights(folder_.path()).config.shape.context, 9);
    EXPECT_EQ(window_notice(folder_.path(), 0),
              "the context is capped at 9 tokens, the model's " + name);
    EXPECT_EQ(read_config(folder_.path(), 5).shape.context, 5);
    test::expect_error<InputError>([&] { read_config(folder_.path(), 10); }, {name, "--ctx-size"});
  }
}

TEST_F(LlamaFolder, WhatWeDoNotComputeIsRefusedByName) {
  for (const auto& [patch, name] : std::vector<std::pair<std::string, std::string>>{
           {R"({"hidden_act": "gelu"})", "hidden_act"},
           {R"({"rope_scaling": {"type": "linear"}})", "factor"},
           {R"({"configuration_files": ["config.5.0.json"]})", "configuration_files"},
           {R"({"per_layer_config": {"1": {"intermediate_size": 8}}})", "per_layer_config"},
           {R"({"layer_types": ["linear_attention"]})", "linear_attention"},
           {R"({"architectures": ["FSDPLlamaForTokenClassification"]})", "ForTokenClassification"},
           {R"({"rope_parameters": {"rope_type": "yarn"}})", "yarn"},
           {R"({"rope_scaling": {"rope_type": "llama3"}})", "factor"},
           {R"({"rope_parameters": {"full_attention": {"rope_theta": 5}}})", "full_attention"},
           {R"({"rope_theta": 0})", "rope_theta"},
           {R"({"partial_rotary_factor": 0.5})", "partial_rotary_factor"},
           {R"({"rope_interleaved": true})", "rope_interleaved"},
           {R"({"num_key_value_heads": 4})", "num_key_value_heads"},
           {R"({"head_dim": 7})", "head_dim"},
           {R"({"architectures": ["LlamaForSequenceClassification"]})", "SequenceClassification"},
           {R"({"quantization_config": {"bits": 4}})", "quantization_config"},
           {R"({"model_type": "mistral"})", "mistral"}}) {
    const auto& folder = patched("config.json", patch);
    test::expect_error<ModelError>([&] { read_config(folder); }, {name});
  }
}

TEST_F(LlamaFolder, TheContextIsShortUnlessMoreIsAskedFor) {
  EXPECT_EQ(config_with(R"({"max_position_embeddings": 8192})").shape.context, 2048);
  EXPECT_EQ(read_config(folder_.path(), 8192).shape.context, 8192);
  test::expect_error<InputError>([&] { read_config(folder_.path(), 8193); },
                                 {"8192", "--ctx-size"});

  const Weights whole = test::tiny_weights();
  test::write_model(folder_.path(), whole);
  const Weights brief = test::read_weights(folder_.path(), 10);
  EXPECT_EQ(brief.config.shape.context, 10);
  EXPECT_TRUE(
      std::ranges::equal(brief.position_embedding.values(),
                         whole.position_embedding.values().first(10 * whole.config.shape.width)));
}

TEST_F(LlamaFolder, ItsTokenizersStepsSurviveTheWire) {
  const Tokenizer read = Tokenizer::read(patched("tokenizer.json", R"({
    "model": {"ignore_merges": true, "merges": []},
    "pre_tokenizer": {"type": "Sequence", "pretokenizers": [{"type": "Digits", "individual_digits": true},
                                                            {"type": "ByteLevel", "add_prefix_space": true}]},
    "post_processor": {"type": "TemplateProcessing", "special_tokens": {"S": {"ids": [298]}},
                       "single": [{"SpecialToken": {"id": "S"}}, {"Sequence": {"id": "A"}}]}})"));
  const Tokenizer tokenizer = Tokenizer::deserialize(read.serialize());
  EXPECT_EQ(tokenizer.start(), 298);
  EXPECT_EQ(tokenizer.encode("e12"), (std::vector<Token>{256, ' ', '1', ' ', '2'}));
  EXPECT_GT(tokenizer.encode_text("<|im_end|>").size(), 1);
}

TEST_F(LlamaFolder, OtherTokenizersAreRefusedByName) {
  for (const auto& [patch, name] : std::vector<std::pair<std::string, std::string>>{
           {R"({"model": {"byte_fallback": true}, "pre_tokenizer": null})", "SentencePiece"},
           {R"({"pre_tokenizer": {"type": "Metaspace"}})", "SentencePiece"},
           {R"({"model": {"type": "Unigram"}})", "SentencePiece"},
           {R"({"pre_tokenizer": {"type": "Sequence", "pretokenizers": []}})", "pre_tokenizer"},
           {R"({"pre_tokenizer": {"type": "Sequence", "pretokenizers": [
                {"type": "Split", "pattern": {"Regex": "(a+)+b"}}, {"type": "ByteLevel"}]}})",
            "(a+)+b"}}) {
    const auto& folder = patched("tokenizer.json", patch);
    test::expect_error<ModelError>([&] { Tokenizer::read(folder); }, {name});
  }
}

}  // namespace
}  // namespace cryptogen::model
