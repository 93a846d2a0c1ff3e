#include "model/architecture/config.h"

#include "model/checkpoint/generation_config.h"
#include "model/family/family.h"
#include "support/expect_error.h"
#include "support/tiny_model.h"

namespace cryptogen::model {
namespace {

Config from_text(const std::string& text) {
  const test::TempFolder folder;
  test::write_file(folder / "config.json", text);
  return read_config(folder.path());
}

Config with(const std::string& fields) {
  return from_text(R"({"model_type": "gpt2", )" + fields + "}");
}

TEST(Config, DefaultsAreGpt2s) {
  const Config expected{
      .shape = {50257, 1024, 768, 12, 12, 3072}, .end_tokens = {50256}, .start = 50256};
  EXPECT_EQ(with(R"("n_inner": null)"), expected);
  EXPECT_EQ(from_text("\xEF\xBB\xBF{\"n_embd\": 768}\r\n"), expected);
  EXPECT_EQ(expected.shape.head_width(), 64);
}

TEST(Config, HonoursOptionsThatChangeTheArithmetic) {
  const Config config = with(R"("n_embd": 8, "hidden_size": 48, "n_head": 3, "n_inner": 100,
      "layer_norm_epsilon": 1e-6, "scale_attn_weights": false, "tie_word_embeddings": false,
      "scale_attn_by_inverse_layer_idx": true, "activation_function": "gelu_pytorch_tanh")");
  EXPECT_EQ(config.shape, (Shape{50257, 1024, 48, 3, 12, 100}));
  EXPECT_EQ(config.epsilon, 1e-6);
  EXPECT_FALSE(config.scale_by_head_width);
  EXPECT_TRUE(config.scale_by_block);
  EXPECT_FALSE(config.tied_head);
  EXPECT_EQ(config.gelu, nonlinear::GeluForm::kTanh);
  EXPECT_EQ(with(R"("activation_function": "gelu")").gelu, nonlinear::GeluForm::kErf);
}

TEST(Config, KeepsOnlySpecialTokensInsideTheVocabulary) {
  EXPECT_TRUE(with(R"("vocab_size": 300)").end_tokens.empty());
  EXPECT_TRUE(with(R"("eos_token_id": null)").end_tokens.empty());
  EXPECT_EQ(with(R"("bos_token_id": -1, "eos_token_id": null)").start, std::nullopt);
  EXPECT_EQ(with(R"("eos_token_id": [7, 60000, 9])").end_tokens, (std::vector<Token>{7, 9}));
}

TEST(Config, RefusesByName) {
  const std::vector<std::vector<std::string>> cases = {
      {R"("activation_function": "gelu_10")", "activation_function is \"gelu_10\""},
      {R"("activation_function": "re\nlu")", "activation_function"},
      {R"("architectures": ["GPT2ForSequenceClassification"])", "GPT2ForSequenceClassification"},
      {R"("add_cross_attention": true)", "add_cross_attention"},
      {R"("is_causal": false)", "is_causal"},
      {R"("pruned_heads": {"0": [1]})", "pruned_heads"},
      {R"("quantization_config": {"bits": 4})", "quantization_config"},
      {R"("auto_map": {"AutoModel": "own.Code"})", "auto_map"},
      {R"("transformers_weights": "other.safetensors")", "transformers_weights"},
      {R"("num_beams": 4)", "num_beams is 4"},
      {R"("n_head": 7)", "n_head is 7, which does not divide"},
      {R"("n_head": 0)", "n_head is 0"},
      {R"("n_layer": 1000000000)", "n_layer is 1000000000"},
      {R"("n_embd": -768)", "n_embd must be a whole number"},
      {R"("vocab_size": "many")", "vocab_size must be a whole number"},
      {R"("layer_norm_epsilon": 0)", "layer_norm_epsilon"},
      {R"("layer_norm_epsilon": 1e999)", "out of range"},
      {R"("scale_attn_weights": 1)", "scale_attn_weights must be true or false"}};
  for (const auto& row : cases) {
    test::expect_error<ModelError>([&] { with(row[0]); }, {"config.json", row[1]});
  }
  test::expect_error<ModelError>([] { from_text(R"({"model_type": "mistral"})"); },
                                 {"\"mistral\""});
}

TEST(Config, RefusesAnAdapterWithOrWithoutItsBase) {
  const test::TempFolder folder;
  test::write_file(folder / "adapter_config.json", R"({"peft_type": "LORA"})");
  const auto read = [&] { read_config(folder.path()); };
  test::expect_error<ModelError>(read, {"adapter_config.json", "merge_and_unload"});
  test::write_file(folder / "config.json", R"({"model_type": "gpt2"})");
  test::expect_error<ModelError>(read, {"adapter_config.json", "merge_and_unload"});
}

std::optional<std::string> notice_of(const std::string& fields) {
  const test::TempFolder folder;
  test::write_file(folder / "generation_config.json", "{" + fields + "}");
  return GenerationConfig(folder.path()).notice();
}

TEST(GenerationConfig, RefusesWhatChangesTheLikeliestText) {
  for (const std::string field :
       {R"("bad_words_ids": [[1]])", R"("suppress_tokens": [1])", R"("stop_strings": "a")",
        R"("forced_eos_token_id": 0)", R"("min_new_tokens": 3)", R"("no_repeat_ngram_size": 2)",
        R"("repetition_penalty": 1.2)", R"("token_healing": true)"}) {
    test::expect_error<ModelError>(
        [&] { notice_of(field); },
        {"generation_config.json", field.substr(1, field.find("\":") - 1), "remove it"});
  }
}

TEST(GenerationConfig, NamesTheDefaultsThatARequestReplaces) {
  EXPECT_EQ(notice_of(R"("max_length": 20, "min_length": 0, "num_beams": 1, "top_k": 50,
      "do_sample": false, "repetition_penalty": 1.0, "bad_words_ids": null, "suppress_tokens": [])"),
            std::nullopt);
  EXPECT_EQ(notice_of(R"("do_sample": true, "repetition_penalty": 1.1, "max_new_tokens": 9)"),
            "not applying do_sample, repetition_penalty, max_new_tokens of generation_config.json: "
            "each request sets its own sampling and length");
}

TEST(Config, RefusesWhatIsNotAConfiguration) {
  std::string crowded = "[";
  for (int i = 0; i < (1 << 21); ++i) crowded += "0, ";
  const std::vector<std::vector<std::string>> cases = {
      {"", "empty"},
      {R"({"model_type": "gp)", "cut off"},
      {"{model_type}", "not valid JSON at byte 2"},
      {"[]", "must be an object"},
      {"{}", "model_type"},
      {"\n<!DOCTYPE html><html>", "HTML page"},
      {std::string(100000, '['), "nested too deeply"},
      {crowded, "too large"}};
  for (const auto& row : cases) {
    test::expect_error<ModelError>([&] { from_text(row[0]); }, {"config.json", row[1]});
  }
  const test::TempFolder empty;
  test::expect_error<ModelError>([&] { read_config(empty.path()); }, {"config.json: missing"});
}

TEST(Config, BracketsInsideStringsAreNotNesting) {
  EXPECT_EQ(with(R"("note": "\")" + std::string(500, '[') + "\"").shape.width, 768);
}

TEST(Shape, IsValidOnlyWithinReason) {
  EXPECT_TRUE(test::kTinyShape.valid());
  EXPECT_FALSE(Shape{}.valid());
  EXPECT_FALSE((Shape{300, 160, 32, 3, 2, 128}.valid()));
  EXPECT_FALSE((Shape{300, size_t{1} << 40, 32, 2, 2, 128}.valid()));
}

}  // namespace
}  // namespace cryptogen::model
