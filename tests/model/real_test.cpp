// GPT-2's own files, from the Hugging Face cache or the hub.

#include <gtest/gtest.h>

#include <algorithm>
#include <sstream>

#include "base/text/text.h"
#include "model/architecture/weights.h"
#include "model/checkpoint/weights_reader.h"
#include "model/family/family.h"
#include "model/hub/hub.h"
#include "model/tokenizer/tokenizer.h"

namespace cryptogen::model {
namespace {

namespace fs = std::filesystem;
using Tokens = std::vector<Token>;

struct Case {
  std::string text;
  Tokens tokens;
};

fs::path gpt2(Need need) {
  return locate("openai-community/gpt2", need, HubOptions::from_environment());
}

// The tokenizer as a client gets it.
Tokenizer gpt2_tokenizer() {
  return Tokenizer::deserialize(Tokenizer::read(gpt2(Need::kTokenizer)).serialize());
}

void expect_cases(const std::vector<Case>& cases) {
  const Tokenizer tokenizer = gpt2_tokenizer();
  for (const auto& [text, tokens] : cases) {
    EXPECT_EQ(tokenizer.encode(text), tokens) << text;
    std::string decoded;
    for (const Token token : tokens) decoded += tokenizer.bytes_of(token);
    EXPECT_EQ(decoded, text);
  }
}

// The pieces that each end with `end`, or with the text.
std::vector<std::string> split(std::string_view text, std::string_view end) {
  std::vector<std::string> pieces;
  while (!text.empty()) {
    pieces.emplace_back(text.substr(0, text.find(end)));
    text.remove_prefix(std::min(text.size(), pieces.back().size() + end.size()));
  }
  return pieces;
}

Tokens numbers_in(std::string text) {
  std::ranges::replace_if(
      text, [](char c) { return c < '0' || c > '9'; }, ' ');
  std::istringstream stream(text);
  Tokens tokens;
  for (Token token = 0; stream >> token;) tokens.push_back(token);
  return tokens;
}

std::vector<std::vector<std::string>> csv_rows(std::string_view text) {
  std::vector<std::vector<std::string>> rows;
  std::vector<std::string> row(1);
  bool quoted = false;
  for (size_t i = 0; i < text.size(); ++i) {
    if (quoted && text.substr(i, 2) == "\"\"") {
      row.back() += text[++i];
    } else if (text[i] == '"') {
      quoted = !quoted;
    } else if (!quoted && text[i] == ',') {
      row.emplace_back();
    } else if (!quoted && text[i] == '\n') {
      rows.push_back(std::exchange(row, {""}));
    } else {
      row.back() += text[i];
    }
  }
  if (row.size() > 1) rows.push_back(row);
  return rows;
}

// The test cases of llama.cpp, ggml and JTokkit.
std::vector<Case> published_cases(const fs::path& folder) {
  std::vector<Case> cases;
  const auto texts =
      split(text::read_bytes(folder / "ggml-vocab-gpt-2.gguf.inp"), "\n__ggml_vocab_test__\n");
  const auto ids = split(text::read_bytes(folder / "ggml-vocab-gpt-2.gguf.out"), "\n");
  for (size_t i = 0; i < texts.size(); ++i) cases.push_back({texts[i], numbers_in(ids.at(i))});

  for (const std::string& line : split(text::read_bytes(folder / "ggml-prompts-gpt-2.txt"), "\n")) {
    const size_t arrow = line.rfind(" => ");
    cases.push_back({line.substr(0, arrow), numbers_in(line.substr(arrow))});
  }

  const auto rows = csv_rows(text::read_bytes(folder / "jtokkit-r50k_base_encodings.csv"));
  for (size_t i = 1; i < rows.size(); ++i) cases.push_back({rows[i][0], numbers_in(rows[i].at(1))});
  return cases;
}

// The ids are those of Hugging Face's `tokenizers`.
TEST(Gpt2Tokenizer, PassesOurOwnCases) {
  expect_cases(
      {{"The dog", {464, 3290}},
       {"We'll meet at 10:45, won't we?",
        {1135, 1183, 1826, 379, 838, 25, 2231, 11, 1839, 470, 356, 30}},
       {"one<|endoftext|> two <|endoftext|", {505, 50256, 734, 1279, 91, 437, 1659, 5239, 91}},
       {"if x:\n\treturn  y \n\n", {361, 2124, 25, 198, 197, 7783, 220, 331, 220, 628}},
       {"naïve 密文 🔐", {2616, 38776, 10263, 107, 228, 23877, 229, 12520, 242, 238}}});
}

TEST(Gpt2Tokenizer, PassesThePublishedCases) {
  const fs::path data = CRYPTOGEN_EVALUATION_DIR;
  if (data.empty()) {
    GTEST_SKIP() << "other projects' cases are kept outside the repository; configure with "
                    "-DCRYPTOGEN_EVALUATION_DIR=<folder> to run them";
  }
  const std::vector<Case> cases = published_cases(data / "data/tokenizer");
  ASSERT_EQ(cases.size(), 569);
  expect_cases(cases);
}

TEST(Gpt2Tokenizer, IsCompactAndMergesAMegabyteWord) {
  const Tokenizer tokenizer = gpt2_tokenizer();
  EXPECT_EQ(tokenizer.size(), 50257);
  EXPECT_LT(tokenizer.serialize().size(), 700000);
  EXPECT_TRUE(tokenizer.encode(std::string(1 << 20, 'a')) == Tokens(1 << 18, 24794));  // "aaaa"
}

// The values are those that the `safetensors` package reads.
TEST(Gpt2Weights, AreThePublishedOnes) {
  const Weights weights = read_whole(open_weights(gpt2(Need::kEverything)));
  EXPECT_EQ(weights.config.shape, (Shape{50257, 1024, 768, 12, 12, 3072}));
  EXPECT_EQ(weights.config.end_tokens, std::vector<Token>{50256});
  EXPECT_EQ(architecture_of(weights.config).parameter_count(weights.config.tied_head), 124439808);
  EXPECT_FALSE(weights.untied_head);
  EXPECT_EQ(weights.head()(50256, 767), 0.120678246F);
  EXPECT_EQ(weights.blocks[0][kQkv].bias[2303], 0.0032476448F);
  EXPECT_EQ(weights.blocks[11][kAttentionOut].weight(1, 2), -0.079596F);
  EXPECT_EQ(weights.final_norm.gain[0], 1.3970804F);
}

}  // namespace
}  // namespace cryptogen::model
