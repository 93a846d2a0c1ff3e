#include "model/architecture/weights.h"

#include <sys/stat.h>

#include <limits>

#include "model/checkpoint/safetensors.h"
#include "model/family/family.h"
#include "support/expect_error.h"
#include "support/tiny_model.h"

namespace cryptogen::model {
namespace {

namespace fs = std::filesystem;

class WeightsTest : public testing::Test {
 protected:
  WeightsTest() { test::write_model(folder.path(), weights); }

  void save(std::string_view bytes) const { test::write_file(file, bytes); }
  void save() const { save(test::safetensors_file(tensors)); }
  Weights read() const { return test::read_weights(folder.path()); }

  void expect_refusal(const std::vector<std::string>& parts) const {
    test::expect_error<ModelError>([&] { read(); }, parts);
  }

  // Stores the final bias as 16-bit values: `bits`, and then zeros.
  void save_bias(const std::string& type, std::vector<std::uint16_t> bits) {
    bits.resize(32);
    tensors["transformer.ln_f.bias"] = {type, {32}, {reinterpret_cast<char*>(bits.data()), 64}};
    save();
  }

  void save_shards(const std::string& second_name) {
    fs::remove(file);
    test::StoredTensors first = tensors;
    test::StoredTensors second;
    second.insert(first.extract("transformer.wte.weight"));
    test::write_file(folder / "1.safetensors", test::safetensors_file(first));
    test::write_file(folder / "2.safetensors", test::safetensors_file(second));
    test::write_file(folder / "model.safetensors.index.json",
                     R"({"weight_map": {"transformer.wpe.weight": "1.safetensors",
                                        "transformer.wte.weight": ")" +
                         second_name + "\"}}");
  }

  test::TempFolder folder;
  fs::path file = folder / "model.safetensors";
  Weights weights = test::tiny_weights();
  test::StoredTensors tensors = test::stored_tensors(weights);
};

TEST_F(WeightsTest, AFileThatIsOverwrittenBetweenTwoBlocksIsRefused) {
  fs::last_write_time(file, fs::last_write_time(file) - std::chrono::hours(1));
  const WeightSource source = open_weights(folder.path());
  EXPECT_TRUE(source.read_block(0) == weights.blocks[0]);
  save();
  test::expect_error<ModelError>([&] { source.read_block(1); }, {"model.safetensors", "changed"});
}

TEST_F(WeightsTest, ReadsWhatWasWritten) {
  EXPECT_TRUE(read() == weights);
  size_t bytes = 0;
  for (const auto& [name, tensor] : tensors) bytes += tensor.bytes.size();
  EXPECT_EQ(architecture_of(weights.config).parameter_count(weights.config.tied_head),
            bytes / sizeof(float));
}

TEST_F(WeightsTest, ReadsTensorsLargerThanOnePiece) {
  weights = test::tiny_weights({3001, 8, 24, 3, 1, 40}, 2);
  test::write_model(folder.path(), weights);
  EXPECT_TRUE(read() == weights);
}

TEST_F(WeightsTest, NeedsNoPrefixAndSkipsMasks) {
  tensors = test::stored_tensors(weights, "");
  tensors["h.0.attn.bias"] = {"BOOL", {1, 1, 3, 3}, std::string(9, '\1')};
  tensors["h.0.attn.masked_bias"] = {"F32", {}, std::string(4, '\xFF')};
  save();
  EXPECT_TRUE(read() == weights);
}

TEST_F(WeightsTest, WidensHalfPrecisionExactly) {
  save_bias("F16", {0x3C00, 0xC100, 0x7BFF, 0x0400, 0x0001, 0x83FF, 0x3555});
  std::vector<float> expected = {1, -2.5F, 65504, 0x1p-14F, 0x1p-24F, -0x3FFp-24F, 0x555p-12F};
  expected.resize(32);
  EXPECT_EQ(read().final_norm.bias, expected);

  save_bias("BF16", {0x3F80, 0xC020, 0x7F7F, 0x0080});
  expected = {1, -2.5F, 0x1.FEp127F, 0x1p-126F};
  expected.resize(32);
  EXPECT_EQ(read().final_norm.bias, expected);
}

TEST_F(WeightsTest, ReadsAnUntiedHeadWhateverTheConfigurationSays) {
  weights.untied_head = test::tiny_weights(test::kTinyShape, 2).token_embedding;
  Weights expected = weights;
  expected.config.tied_head = false;
  for (const Weights* saved : {&weights, &expected}) {
    test::write_model(folder.path(), *saved);
    EXPECT_TRUE(read() == expected);
  }
  EXPECT_TRUE(expected.head() == *weights.untied_head);
  save();
  expect_refusal({"lm_head.weight is missing"});
}

TEST_F(WeightsTest, ReadsATiedHeadUnderEitherNameOrBoth) {
  tensors["lm_head.weight"] = tensors["transformer.wte.weight"];
  save();
  EXPECT_TRUE(read() == weights);
  tensors.erase("transformer.wte.weight");
  save();
  EXPECT_TRUE(read() == weights);
}

TEST_F(WeightsTest, ReadsShardsInsideTheFolderOnly) {
  save_shards("2.safetensors");
  EXPECT_TRUE(read() == weights);
  save_shards("3.safetensors");
  expect_refusal({"3.safetensors: missing"});
  for (const std::string name :
       {"../2.safetensors", "/2.safetensors", "..", "\\u0000.safetensors"}) {
    save_shards(name);
    expect_refusal({"index.json", "in the same folder"});
  }
  save_shards("2.safetensors");
  fs::copy_file(folder / "1.safetensors", folder / "2.safetensors",
                fs::copy_options::overwrite_existing);
  expect_refusal({"2.safetensors", "also in another shard"});
}

TEST_F(WeightsTest, RefusesAFileCutOffAnywhere) {
  const std::string whole = test::safetensors_file(tensors);
  for (const size_t size :
       {size_t{0}, size_t{7}, size_t{100}, whole.size() / 2, whole.size() - 1}) {
    save(whole.substr(0, size));
    expect_refusal({"model.safetensors: cut off"});
  }
  save(whole + "xyz");
  expect_refusal({"3 bytes follow"});
}

TEST_F(WeightsTest, RefusesAFileThatShrinksAfterItIsOpened) {
  const Checkpoint checkpoint(folder.path());
  fs::resize_file(file, 10);
  std::vector<float> out(32);
  test::expect_error<ModelError>([&] { checkpoint.at("transformer.ln_f.bias").read(out); },
                                 {"cut off while"});
}

TEST_F(WeightsTest, RefusesAHeaderThatLies) {
  const auto entry = [](const std::string& shape, const std::string& offsets) {
    return R"({"dtype": "F32", "shape": [)" + shape + R"(], "data_offsets": [)" + offsets + "]}";
  };
  std::string crowded = "[";
  for (int i = 0; i < (1 << 22); ++i) crowded += "0,";
  const std::vector<std::vector<std::string>> cases = {
      {entry("3", "0, 8"), "its shape takes 12 bytes"},
      {entry("2", "8, 0"), "offsets 8 to 0"},
      {entry("2", "0"), "data_offsets[1] is missing"},
      {entry("-2", "0, 8"), "whole number"},
      {entry("1", "4, 8"), "leave a gap"},
      {entry("2", "0, 8") + R"(, "b": )" + entry("2", "0, 8"), "overlap"},
      {entry("4294967296, 4294967296", "0, 0"), "too large"},
      {entry("1099511627776", "0, 4398046511104"), "lies past"},
      {entry("1, 1, 1, 1, 1, 1, 1, 1, 2", "0, 8"), "too many dimensions"},
      {R"({"dtype": "F8_E4M3"})", "F8_E4M3"},
      {"7", "must be an object"},
      {crowded, "too many values"}};
  for (const auto& row : cases) {
    save(test::safetensors_file(R"({"a\n": )" + row[0] + "}", "12345678"));
    expect_refusal({"model.safetensors", row[1]});
  }
  save(std::string(100, '\xFF'));
  expect_refusal({"its header claims 18446744073709551615 bytes"});
}

TEST_F(WeightsTest, RefusesTensorsThatDoNotFitTheConfiguration) {
  const std::string name = "transformer.h.1.mlp.c_fc.weight";
  tensors[name].shape = {128, 32};
  save();
  expect_refusal({name, "[128, 32]", "[32, 128]"});
  tensors[name].type = "I32";
  save();
  expect_refusal({name + " is I32"});
  tensors.erase(name);
  save();
  expect_refusal({"model.safetensors", name + " is missing"});
  tensors = test::stored_tensors(test::tiny_weights({300, 160, 32, 2, 3, 128}));
  save();
  expect_refusal({"h.2.ln_1.weight has no place"});
}

TEST_F(WeightsTest, ChecksEveryShapeBeforeReadingAnyValue) {
  weights.token_embedding(0, 0) = std::numeric_limits<float>::quiet_NaN();
  weights.final_norm.bias.pop_back();
  test::write_model(folder.path(), weights);
  expect_refusal({"ln_f.bias has the shape [31]"});
}

TEST_F(WeightsTest, RefusesValuesThatAreNotFinite) {
  save_bias("F16", {0, 0xFC00});
  expect_refusal({"ln_f.bias holds infinity at index 1"});
  save_bias("BF16", {0x7FC0});
  expect_refusal({"ln_f.bias holds NaN"});
  weights.blocks[1][kQkv].weight(1, 2) = std::numeric_limits<float>::quiet_NaN();
  test::write_model(folder.path(), weights);
  expect_refusal({"model.safetensors", "h.1.attn.c_attn.weight holds NaN at index 98"});
}

TEST_F(WeightsTest, SaysWhatIsInTheFilesPlace) {
  save("version https://git-lfs.github.com/spec/v1\noid sha256:248d\nsize 548105171\n");
  expect_refusal({"model.safetensors", "git lfs pull"});
  save("<!doctype html>\n<html>Sign in</html>");
  expect_refusal({"model.safetensors", "HTML page"});
  fs::remove(file);
  expect_refusal({"model.safetensors: missing"});
  ASSERT_EQ(mkfifo(file.c_str(), 0600), 0);
  expect_refusal({"not a regular file"});
  fs::remove(file);
  test::write_file(folder / "pytorch_model.bin", "PK");
  expect_refusal({"pytorch_model.bin", "save_pretrained"});
}

}  // namespace
}  // namespace cryptogen::model
