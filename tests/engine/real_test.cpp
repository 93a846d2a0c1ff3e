// The float engine is the oracle of every other. This checks it against `transformers` on real
// weights, through what tests/oracle/record_models.py wrote down.

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "base/text/text.h"
#include "engine/clear.h"
#include "model/family/family.h"
#include "model/hub/hub.h"
#include "model/tokenizer/tokenizer.h"
#include "support/tiny_model.h"

namespace cryptogen::engine {
namespace {

namespace fs = std::filesystem;
using Record = nlohmann::json;

// Above the rounding of single precision, and below the gap between the two forms of GELU.
constexpr double kTolerance = 1e-3;

model::Weights read_with_changes(const fs::path& folder, const Record& changes) {
  const test::TempFolder copy;
  Record config = Record::parse(text::read_bytes(folder / "config.json"));
  config.update(changes);
  test::write_file(copy / "config.json", config.dump());
  fs::create_symlink(fs::absolute(folder / "model.safetensors"), copy / "model.safetensors");
  return test::read_weights(copy.path());
}

void expect_step(std::span<const float> logits, const Record& step) {
  const auto best = std::ranges::max_element(logits);
  EXPECT_EQ(best - logits.begin(), step.at("ids").at(0).get<Token>());
  double sum = 0;
  for (const double logit : logits) sum += std::exp(logit - *best);
  for (size_t i = 0; i < step.at("ids").size(); ++i) {
    EXPECT_NEAR(logits[step.at("ids").at(i).get<Token>()] - *best - std::log(sum),
                step.at("logprobs").at(i).get<double>(), kTolerance);
  }
}

void expect_as_recorded(const std::string& file) {
  const Record record =
      Record::parse(text::read_bytes(CRYPTOGEN_TEST_DATA "/transformers/" + file));
  const fs::path folder = model::locate(record.at("model"), model::Need::kEverything,
                                        model::HubOptions::from_environment());
  const auto tokenizer = model::Tokenizer::read(folder);
  size_t steps = 0;
  for (const Record& expected : record.at("cases")) {
    const std::string prompt = expected.at("prompt");
    SCOPED_TRACE(prompt + " " + expected.at("config").dump());
    std::vector<Token> input = tokenizer.encode(prompt);
    ASSERT_EQ(Record(input), expected.at("prompt_tokens"));

    const auto decoder = float_decoder(read_with_changes(folder, expected.at("config")));
    for (const Record& step : expected.at("steps")) {
      const auto check = [&](std::span<const float> logits) {
        expect_step(logits, step);
        ++steps;
      };
      decoder->logits(input, 1, check, {});
      input = {step.at("ids").at(0).get<Token>()};
    }
  }
  EXPECT_GT(steps, 0);
}

TEST(FloatEngine, ContinuesAsTransformersDoesOnGpt2) { expect_as_recorded("gpt2.json"); }
TEST(FloatEngine, ContinuesAsTransformersDoesOnSmolLm2) { expect_as_recorded("smollm2.json"); }

}  // namespace
}  // namespace cryptogen::engine
