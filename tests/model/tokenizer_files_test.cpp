#include "model/tokenizer/tokenizer.h"
#include "support/expect_error.h"
#include "support/tiny_model.h"

namespace cryptogen::model {
namespace {

using Tokens = std::vector<Token>;

constexpr std::string_view kIds =
    R"({"a": 0, "b": 1, "Ġ": 2, "ab": 3, "Ġab": 4, "<|endoftext|>": 5, "<": 6, ">": 7})";

class TokenizerFiles : public testing::Test {
 protected:
  void save(const std::string& name, std::string_view text) const {
    test::write_file(folder / name, text);
  }

  // Of two fields with one name the later counts, so the arguments can override any.
  void save_single(const std::string& fields, const std::string& model_fields = "") const {
    save("tokenizer.json",
         R"({"pre_tokenizer": {"type": "ByteLevel"},
            "model": {"merges": ["a b", "Ġ ab"], "vocab": )" +
             std::string(kIds) + (model_fields.empty() ? "" : ",") + model_fields + "}" +
             (fields.empty() ? "" : ",") + fields + "}");
  }

  void save_pair() const {
    save("vocab.json", kIds);
    save("merges.txt", "#version: 0.2\r\na b\r\nĠ ab\r\n");
  }

  // Goes by way of the wire, which must carry every option.
  Tokenizer read() const {
    return Tokenizer::deserialize(Tokenizer::read(folder.path()).serialize());
  }

  void expect_refusal(const std::vector<std::string>& parts) const {
    test::expect_error<ModelError>([&] { read(); }, parts);
  }

  test::TempFolder folder;
};

TEST_F(TokenizerFiles, EveryLayoutGivesOneTokenizer) {
  save_pair();
  const Tokenizer pair = read();
  EXPECT_EQ(pair.encode("ab ab<|endoftext|>ba"), (Tokens{3, 4, 5, 1, 0}));
  save_single("");
  EXPECT_EQ(read().serialize(), pair.serialize());
  save_single(R"("post_processor": {"type": "TemplateProcessing", "single": [{"Sequence": {}}]})",
              R"("type": "BPE", "merges": [["a", "b"], ["Ġ", "ab"]])");
  EXPECT_EQ(read().serialize(), pair.serialize());
}

TEST_F(TokenizerFiles, AddedTokensMatchLeftmostThenLongest) {
  save_pair();
  save("added_tokens.json", R"({"<a": 8, "<a>": 9, "a>b": 10, "é": 12})");
  const Tokenizer tokenizer = read();
  EXPECT_EQ(tokenizer.encode("<a>b<ab<é"), (Tokens{9, 1, 8, 1, 6, 11}));  // The gap is closed.
  EXPECT_EQ(tokenizer.size(), 12);
  EXPECT_EQ(tokenizer.bytes_of(11), "é");
  EXPECT_EQ(tokenizer.bytes_of(12), "");
}

TEST_F(TokenizerFiles, SpecialTokensAreFoundBeforeOtherAddedOnes) {
  save_single(R"("added_tokens": [{"id": 8, "content": "<a"},
                                  {"id": 9, "content": "a>", "special": true}])");
  EXPECT_EQ(read().encode("<a> <a"), (Tokens{6, 9, 2, 8}));
}

TEST_F(TokenizerFiles, AddedTokensCanTakeSpaceWithThem) {
  save_pair();
  save("tokenizer_config.json", R"({"added_tokens_decoder": {
      "8": {"content": "<l>", "lstrip": true}, "9": {"content": "<r>", "rstrip": true}}})");
  EXPECT_EQ(read().encode("a \u3000<l> ab <r>\n ab"), (Tokens{0, 8, 4, 2, 9, 3}));
}

TEST_F(TokenizerFiles, ATokenNamedForARoleIsAnAddedToken) {
  save_pair();
  save("special_tokens_map.json", R"({"pad_token": {"content": "b"}, "unk_token": null})");
  EXPECT_EQ(read().encode("ab"), (Tokens{0, 1}));
}

TEST_F(TokenizerFiles, HonoursAddPrefixSpace) {
  save_single("");
  save("tokenizer_config.json", R"({"add_prefix_space": true})");
  EXPECT_EQ(read().encode("ab<|endoftext|>ab<|endoftext|> ab"), (Tokens{4, 5, 4, 5, 4}));
  EXPECT_EQ(read().encode(""), Tokens{});
  save("tokenizer_config.json", R"({"add_prefix_space": false})");
  EXPECT_EQ(read().encode("ab"), Tokens{3});
}

TEST_F(TokenizerFiles, AByteWithNoTokenIsAnErrorRatherThanLost) {
  save_pair();
  test::expect_error<InputError>([&] { read().encode("abc"); }, {"byte 0x63"});
}

TEST_F(TokenizerFiles, OtherNamesOfTheGenericClassFollowTokenizerJson) {
  save_single(R"("pre_tokenizer": {"type": "ByteLevel", "add_prefix_space": true})");
  for (const std::string name :
       {"PreTrainedTokenizer", "PythonBackend", "LlamaTokenizer", "LlamaTokenizerFast"}) {
    save("tokenizer_config.json", R"({"tokenizer_class": ")" + name + "\"}");
    EXPECT_EQ(read().encode("ab"), Tokens{4}) << name;
  }
  save_single(R"("pre_tokenizer": {"type": "Metaspace"})");
  expect_refusal({"SentencePiece"});
  std::filesystem::remove(folder / "tokenizer.json");
  expect_refusal({"LlamaTokenizerFast", "SentencePiece"});
}

TEST_F(TokenizerFiles, APostProcessorThatWeDoNotFollowRefusesOnlyBarePrompts) {
  const auto framed = [&](const std::string& parts) {
    save_single(R"("post_processor": {"type": "TemplateProcessing", "single": [)" + parts +
                R"(], "special_tokens": {"end": {"ids": [5]}, "stale": {"ids": [128000]}}})");
    return read();
  };
  EXPECT_EQ(framed(R"({"SpecialToken": {"id": "end"}}, {"Sequence": {}})").encode_prompt("ab"),
            (Tokens{5, 3}));
  for (const auto& [parts, cause] :
       {std::pair{R"({"Sequence": {}}, {"SpecialToken": {"id": "end"}})", "a token after"},
        {R"({"SpecialToken": {"id": "stale"}}, {"Sequence": {}})", "no token for"}}) {
    const Tokenizer tokenizer = framed(parts);
    EXPECT_EQ(tokenizer.encode("ab"), Tokens{3});
    EXPECT_EQ(tokenizer.start(), std::nullopt);
    test::expect_error<InputError>([&] { tokenizer.encode_prompt("ab"); },
                                   {"post_processor", cause});
  }
}

TEST_F(TokenizerFiles, ReadsVersionTwo) {
  save("tokenizer_config.json", R"({"tokenizer_class": "TokenizersBackend"})");
  const std::string fields =
      R"json("version": "2.0", "role_to_token": {"eos_token": "<|endoftext|>"},
      "piece_normalizer": {"type": "PrefixSpace"},
      "post_processor": {"type": "TemplateProcessing", "single": [{"ids": [5]}, {"seq": "A"}]},
      "pre_tokenizer": {"type": "Split", "pattern": {"Regex": {"pattern":
          "'s|'t|'re|'ve|'m|'ll|'d| ?\\p{L}+| ?\\p{N}+| ?[^\\s\\p{L}\\p{N}]+|\\s+(?!\\S)|\\s+",
          "syntax": "fancy_regex"}}})json";
  save_single(fields, R"("byte_level": true)");
  EXPECT_EQ(read().encode_prompt("ab<|endoftext|>"), (Tokens{5, 4, 5}));
  save_single(fields, R"("byte_level": false)");
  expect_refusal({"byte_level"});
  save_single(R"("version": "3.0")");
  expect_refusal({"version is \"3.0\""});
}

TEST_F(TokenizerFiles, RefusesOtherPipelinesByName) {
  const std::vector<std::vector<std::string>> cases = {
      {R"("normalizer": {"type": "NFC"})", "", "normalizer.type is \"NFC\""},
      {R"("pre_tokenizer": {"type": "Metaspace"})", "", "Metaspace"},
      {R"("pre_tokenizer": {"type": "ByteLevel", "use_regex": false})", "", "use_regex"},
      {R"("post_processor": {"type": "Sequence", "processors": [{"type": "RobertaProcessing"}]})",
       "", "RobertaProcessing"},
      {R"("post_processor": {"type": "TemplateProcessing", "single": [{"SpecialToken": {}}]})", "",
       "SpecialToken"},
      {R"("added_tokens": [{"id": 8, "content": "x", "single_word": true}])", "", "single_word"},
      {"", R"("type": "Unigram")", "Unigram"},
      {"", R"("dropout": 0.1)", "dropout"},
      {"", R"("end_of_word_suffix": "</w>")", "end_of_word_suffix"},
      {"", R"("byte_fallback": true)", "SentencePiece"}};
  for (const auto& row : cases) {
    save_single(row[0], row[1]);
    expect_refusal({"tokenizer.json", row[2]});
  }
  std::filesystem::remove(folder / "tokenizer.json");
  save_pair();
  save("tokenizer_config.json", R"({"add_bos_token": true})");
  expect_refusal({"tokenizer_config.json", "add_bos_token"});
}

TEST_F(TokenizerFiles, RefusesOtherClassesByName) {
  save("vocab.txt", "[PAD]\n");
  expect_refusal({"vocab.txt", "BertTokenizer"});
  save_single("");
  save("config.json", R"({"tokenizer_class": "T5Tokenizer"})");
  expect_refusal({"/config.json", "T5Tokenizer"});
  save("tokenizer_config.json", R"({"tokenizer_class": "BertTokenizer"})");
  expect_refusal({"tokenizer_config.json", "BertTokenizer"});
}

TEST_F(TokenizerFiles, RefusesSettingsThatItCannotFollow) {
  save_single("");
  const std::vector<std::vector<std::string>> cases = {
      {R"({"auto_map": {"AutoTokenizer": ["own.Code", null]}})", "auto_map"},
      {R"({"split_special_tokens": true})", "split_special_tokens"},
      {R"({"fast_tokenizer_files": ["tokenizer.4.0.json"]})", "fast_tokenizer_files"},
      {R"({"one_token": "<1>", "two_token": "<2>"})", "two_token has no id"}};
  for (const auto& row : cases) {
    save("tokenizer_config.json", row[0]);
    expect_refusal({"tokenizer_config.json", row[1]});
  }
}

TEST_F(TokenizerFiles, ALinkToNothingIsNotAnAbsentFile) {
  save_single("");
  std::filesystem::create_symlink("../../blobs/0", folder / "added_tokens.json");
  expect_refusal({"added_tokens.json: missing"});
}

TEST_F(TokenizerFiles, RefusesDamage) {
  expect_refusal({"no tokenizer.json"});
  save("vocab.json", kIds);
  expect_refusal({"merges.txt: missing"});
  save("merges.txt", "a b\nb a\n");
  expect_refusal({"merges.txt: line 2"});

  const std::vector<std::vector<std::string>> cases = {
      {"", R"("merges": ["ab"])", "merges[0]"},
      {"", R"("merges": [["a"]])", "merges[0][1] is missing"},
      {"", R"("vocab": {"a": 4000000000})", "too large"},
      {"", R"("vocab": {"a": 0, "b": 0})", "of another token"},
      {"", R"("vocab": {}, "merges": [])", "no tokens"},
      {R"("added_tokens": [{"id": 8, "content": "x"}])", R"("vocab": {"a": 1}, "merges": [])",
       "of another token"},
      {R"("added_tokens": [{"id": 8}])", "", "content is missing"}};
  for (const auto& row : cases) {
    save_single(row[0], row[1]);
    expect_refusal({"tokenizer.json", row[2]});
  }
}

}  // namespace
}  // namespace cryptogen::model
