#include <gtest/gtest.h>

#include <fstream>
#include <map>
#include <nlohmann/json.hpp>

#include "apps/cli/process.h"
#include "model/hub/hub.h"
#include "model/tokenizer/tokenizer.h"
#include "support/tiny_model.h"

namespace cryptogen::test {
namespace {

using Json = nlohmann::json;

// A token may differ only where the best two log-probabilities are closer than this.
constexpr double kNearTie = 0.1;

// Rounding on shares is random, so these are a few times the largest errors seen. The likeliest
// token's log-probability moves least, since its own term is the largest in softmax's sum.
constexpr double kBestTolerance = 0.05;
constexpr double kRunnerUpTolerance = 0.15;

struct Choice {
  Token token;
  double logprob;
};

struct Step {
  std::vector<Choice> likeliest;  // two or more, from the best down

  Token token() const { return likeliest[0].token; }
  bool is_near_tie() const { return likeliest[0].logprob - likeliest[1].logprob < kNearTie; }
};

struct Continuation {
  std::string prompt;
  std::vector<Token> prompt_tokens;
  std::vector<Step> steps;
};

Json parse(const Outcome& outcome) {
  EXPECT_EQ(outcome.status, 0) << outcome.err;
  return Json::parse(outcome.out);
}

/// `serve` on real weights in one process, and in others a client that has no files and no hub.
class Deployment {
 public:
  explicit Deployment(const std::string& model, Arguments options = {})
      : server_(serving(model, std::move(options))),
        address_(server_.wait_for_line("listening on ")),
        tokenizer_(model::Tokenizer::read(model::locate(model, model::Need::kTokenizer,
                                                        model::HubOptions::from_environment()))) {}

  /// After a near tie that falls the other way, it goes on from the expected prefix.
  void expect(Continuation expected, bool with_logprobs) const {
    SCOPED_TRACE(expected.prompt);
    for (std::span<const Step> rest = expected.steps; !rest.empty();) {
      const Json result = generate(expected.prompt, rest.size(), with_logprobs);
      ASSERT_EQ(result["prompt_tokens"], Json(expected.prompt_tokens));
      bool same = true;
      for (size_t i = 0; same && !rest.empty(); ++i, rest = rest.subspan(1)) {
        const Step& step = rest.front();
        same = result["tokens"].at(i) == step.token();
        EXPECT_TRUE(same || step.is_near_tie()) << "after '" << expected.prompt << "'";
        if (with_logprobs) expect_logprobs(result["logprobs"].at(i), step);
        expected.prompt += tokenizer_.bytes_of(step.token());
        expected.prompt_tokens.push_back(step.token());
      }
    }
    EXPECT_TRUE(std::filesystem::is_empty(cache_.path()));
  }

 private:
  static Arguments serving(const std::string& model, Arguments options) {
    options.insert(options.begin(), {"serve", "-m", model, "--port", "0", "--reveal-logits"});
    return options;
  }

  Json generate(const std::string& prompt, size_t count, bool with_logprobs) const {
    const Arguments arguments{"generate",
                              "--server",
                              address_,
                              "--json",
                              "--ignore-eos",
                              "-p",
                              prompt,
                              "-n",
                              std::to_string(count),
                              "--logprobs",
                              with_logprobs ? "20" : "0"};
    return parse(Process(arguments, {.cache = cache_.path()}).finish());
  }

  static void expect_logprobs(const Json& likeliest, const Step& step) {
    std::map<Token, double> logprobs;
    for (const Json& entry : likeliest) logprobs.emplace(entry["id"], entry["logprob"]);
    for (const auto& [token, logprob] : step.likeliest) {
      ASSERT_TRUE(logprobs.contains(token)) << "token " << token << " is not among " << likeliest;
      EXPECT_NEAR(logprobs[token], logprob,
                  token == step.token() ? kBestTolerance : kRunnerUpTolerance)
          << "token " << token;
    }
  }

  TempFolder cache_;
  Process server_;
  std::string address_;
  model::Tokenizer tokenizer_;
};

Continuation by_float_engine(const std::string& model, const std::string& prompt) {
  const Json result = parse(Process({"generate", "-m", model, "--engine", "float", "-p", prompt,
                                     "-n", "4", "--logprobs", "2"})
                                .finish());
  Continuation continuation{prompt, result["prompt_tokens"], {}};
  for (const Json& top : result["logprobs"]) {
    Step& step = continuation.steps.emplace_back();
    for (const Json& entry : top) step.likeliest.push_back({entry["id"], entry["logprob"]});
  }
  return continuation;
}

// From the evaluation data's reference/continuations.json.
Continuation from_reference(const Json& record) {
  Continuation continuation{record["prompt"], record["prompt_tokens"], {}};
  for (size_t i = 0; i < record["tokens"].size(); ++i) {
    const double best = record["logprobs"][i];
    const double second = best - record["margins"][i].get<double>();
    continuation.steps.push_back({{{record["tokens"][i], best}, {record["runner_up"][i], second}}});
  }
  return continuation;
}

// From a file that tests/oracle/record_models.py wrote.
Continuation from_recording(const Json& record) {
  Continuation continuation{record["prompt"], record["prompt_tokens"], {}};
  for (const Json& top : record["steps"]) {
    Step& step = continuation.steps.emplace_back();
    for (size_t i = 0; i < top["ids"].size(); ++i)
      step.likeliest.push_back({top["ids"][i], top["logprobs"][i]});
  }
  return continuation;
}

void expect_as_recorded(const std::string& file) {
  const Json recording = Json::parse(std::ifstream(CRYPTOGEN_TEST_DATA "/transformers/" + file));
  const Deployment deployment(recording["model"].get<std::string>());
  size_t cases = 0;
  for (const Json& record : recording["cases"]) {
    if (!record["config"].empty()) continue;  // The server has the published config.json.
    deployment.expect(from_recording(record), /*with_logprobs=*/true);
    ++cases;
  }
  EXPECT_EQ(cases, 4);
}

TEST(DefaultMethod, GivesTheRecordedLogProbabilitiesOfGpt2) { expect_as_recorded("gpt2.json"); }
TEST(DefaultMethod, GivesTheRecordedLogProbabilitiesOfSmolLm2) {
  expect_as_recorded("smollm2.json");
}

class RealModel : public testing::TestWithParam<const char*> {};

// One test, since a server takes long to start.
TEST_P(RealModel, AgreesWithTheFloatEngineAndWithTransformers) {
  const std::string model = GetParam();
  const Continuation own = by_float_engine(model, "The capital of France is");
  ASSERT_EQ(own.steps.size(), 4);
  const Deployment deployment(model);
  deployment.expect(own, /*with_logprobs=*/false);  // So the argmax is taken on shares.

  const std::filesystem::path data = CRYPTOGEN_EVALUATION_DIR;
  if (data.empty()) {
    GTEST_SKIP() << "compared with the float engine only; configure with "
                    "-DCRYPTOGEN_EVALUATION_DIR=<folder> for the reference continuations too";
  }
  std::ifstream file(data / "reference/continuations.json");
  ASSERT_TRUE(file) << "no reference continuations in " << data;
  size_t cases = 0;
  for (const Json& record : Json::parse(file)) {
    if (record["model"] != GetParam()) continue;
    deployment.expect(from_reference(record), /*with_logprobs=*/true);
    ++cases;
  }
  EXPECT_GT(cases, 0);
}

TEST(PapersLayers, AgreeWithTheFloatEngineOnRealWeights) {
  // The prompt is long enough for CPMM, and CPVM generates.
  const std::string model = "distilbert/distilgpt2";
  const Continuation own = by_float_engine(
      model, "The river rose all night, and by the morning the people of the town had");
  ASSERT_GE(own.prompt_tokens.size(), 12);
  Deployment(model, {"--linear", "paper"}).expect(own, /*with_logprobs=*/true);
}

TEST(RealChat, AClientWithNoFilesGetsAnAnswer) {
  Process server({"serve", "-m", "HuggingFaceTB/SmolLM2-135M-Instruct", "--port", "0"});
  const TempFolder cache;
  const Arguments arguments{
      "chat", "--server", server.wait_for_line("listening on "), "--json", "-n",
      "6",    "-p",       "What is the capital of Italy?"};
  const Json result = parse(Process(arguments, {.cache = cache.path()}).finish());
  EXPECT_EQ(result["text"], "The capital of Italy is Rome");
  EXPECT_EQ(result["cached_tokens"], 22);
  EXPECT_TRUE(std::filesystem::is_empty(cache.path()));
}

INSTANTIATE_TEST_SUITE_P(Secure, RealModel,
                         testing::Values("distilbert/distilgpt2", "openai-community/gpt2"));

}  // namespace
}  // namespace cryptogen::test
