#include <set>

#include "client/chi_square.h"
#include "client/sampler.h"
#include "client/stop_strings.h"
#include "support/with_tiny_model.h"

namespace cryptogen::test {
namespace {

using Sample = WithTinyModel;

constexpr double kBan = -std::numeric_limits<double>::infinity();

// Every token that is ever chosen when their probabilities are 0.5, 0.3, 0.15 and 0.05.
std::set<Token> chosen(Sampling sampling, const std::vector<Token>& generated = {}) {
  const std::array logits = {std::log(0.5F), std::log(0.3F), std::log(0.15F), std::log(0.05F)};
  sampling.seed = 1;
  api::Sampler sampler(sampling, logits.size());
  std::set<Token> tokens;
  for (int i = 0; i < 500; ++i) {
    sampler.prepare(generated);
    tokens.insert(sampler.choose(logits));
  }
  return tokens;
}

TEST(Sampler, EachFilterKeepsJustWhatItShould) {
  using Set = std::set<Token>;
  EXPECT_EQ(chosen({.temperature = 1}), (Set{0, 1, 2, 3}));
  EXPECT_EQ(chosen({.temperature = 1, .top_k = 2}), (Set{0, 1}));
  EXPECT_EQ(chosen({.temperature = 1, .top_p = 0.81}), (Set{0, 1, 2}));
  EXPECT_EQ(chosen({.temperature = 1, .top_p = 0}), Set{0});
  EXPECT_EQ(chosen({.temperature = 1, .min_p = 0.31}), (Set{0, 1}));
  EXPECT_EQ(chosen({.temperature = 2, .min_p = 0.5}), (Set{0, 1, 2}));
  EXPECT_EQ(chosen({.temperature = 1, .logit_bias = {{0, kBan}}, .top_k = 2}), (Set{1, 2}));
}

TEST(Sampler, AFilterThatLeavesOnlyTheLikeliestTokenNeedsNoLogits) {
  for (const Sampling& sampling : {Sampling{.top_k = 2, .top_p = 0.9, .min_p = 0.1},
                                   {.temperature = 2, .top_k = 1, .top_p = 0.9},
                                   {.temperature = 2, .top_p = 0},
                                   {.temperature = 2, .min_p = 1}}) {
    EXPECT_FALSE(api::needs_logits(sampling));
    EXPECT_EQ(chosen(sampling), std::set<Token>{0});
  }
  EXPECT_TRUE(api::needs_logits({.temperature = 0.1, .top_k = 2}));
}

TEST(Sampler, APresenceCountsOnceAndAFrequencyEachTime) {
  // The first token leads by 0.51.
  EXPECT_EQ(*chosen({.presence_penalty = 0.3}, {0, 0}).begin(), 0);
  EXPECT_EQ(*chosen({.frequency_penalty = 0.3}, {0, 0}).begin(), 1);
  EXPECT_EQ(*chosen({.presence_penalty = 0.6}, {0}).begin(), 1);
}

TEST(Sampler, ARepetitionPenaltyMovesASeenLogitDownWhateverItsSign) {
  const auto choice = [](const Sampling& sampling, std::array<float, 2> logits,
                         const std::vector<Token>& prompt, const std::vector<Token>& generated) {
    api::Sampler sampler(sampling, logits.size(), prompt);
    sampler.prepare(generated);
    return sampler.choose(logits);
  };
  const Sampling halve{.repetition_penalty = 2};
  EXPECT_TRUE(api::needs_logits(halve));
  EXPECT_EQ(choice(halve, {4, 2.1F}, {}, {}), 0);
  EXPECT_EQ(choice(halve, {4, 2.1F}, {0}, {}), 1);
  EXPECT_EQ(choice(halve, {4, 2.1F}, {}, {0}), 1);
  EXPECT_EQ(choice(halve, {4, 1.9F}, {0, 0}, {0}), 0);
  EXPECT_EQ(choice(halve, {-1, -1.9F}, {0}, {}), 1);
  EXPECT_EQ(choice(halve, {-1, -2.1F}, {0}, {}), 0);
  EXPECT_EQ(choice({.logit_bias = {{0, 5}}, .repetition_penalty = 2}, {-1, 2.1F}, {0}, {}), 1);
  EXPECT_EQ(choice({.logit_bias = {{0, kBan}}, .repetition_penalty = 2}, {9, 0}, {0}, {}), 1);
  EXPECT_THROW(api::check_sampling({.repetition_penalty = 0}, 2), InputError);
}

TEST(StopStrings, HoldAcrossAnyCutAndAreNeverHalfPassedOn) {
  const std::vector<std::string> strings = {"aab", "END"};
  const std::string text = "xENaaaEaaabz";
  for (size_t size = 1; size <= text.size(); ++size) {
    api::StopStrings stops(strings);
    std::string passed;
    for (size_t at = 0; !stops.found(); at += size) passed += stops.push(text.substr(at, size));
    EXPECT_EQ(passed + stops.finish(), "xENaaaEa") << size;
  }
  api::StopStrings stops(strings);
  EXPECT_EQ(stops.push("the EN"), "the ");
  EXPECT_EQ(stops.finish(), "EN");
}

TEST_F(Sample, FollowsTheSoftmaxAtEachTemperature) {
  Client client = in_float();
  for (const double temperature : {1.0, 3.0}) expect_softmax(client, temperature, 1000);
}

TEST_F(Sample, ASeedRepeatsARunWithOrWithoutLogits) {
  Client client = in_float();
  const auto run = [&](std::optional<u64> seed, size_t logprobs) {
    const Sampling sampling{.temperature = 3, .seed = seed};
    return client
        .generate({}, {.ignore_end_of_text = true, .logprobs = logprobs, .sampling = sampling})
        .tokens;
  };
  EXPECT_EQ(run(1, 0), run(1, 2));
  EXPECT_NE(run(1, 0), run(2, 0));
  EXPECT_NE(run({}, 0), run({}, 0));
}

TEST_F(Sample, AStopStringEndsTheTextAndAnUnfinishedOneIsKept) {
  const auto run = [&](const std::string& stop) {
    return in_float().generate(
        {}, {.max_tokens = 3, .sampling = {.logit_bias = {{'x', 1000}}}, .stop_strings = {stop}});
  };
  const Generation stopped = run("xx");
  EXPECT_EQ(stopped.text, "");
  EXPECT_EQ(stopped.tokens.size(), 2);
  EXPECT_EQ(stopped.finish_reason, FinishReason::kStop);
  EXPECT_EQ(run("xy").text, "xxx");
}

TEST_F(Sample, SettingsOutOfRangeAreRefused) {
  Client client = in_float();
  Sampling none_left;
  for (Token token = 0; token < kTinyShape.vocabulary; ++token) none_left.logit_bias[token] = kBan;
  for (const Sampling& sampling : {Sampling{.temperature = -1},
                                   {.temperature = std::nan("")},
                                   {.logit_bias = {{300, 1}}},
                                   {.logit_bias = {{1, -kBan}}},
                                   {.presence_penalty = kBan},
                                   {.top_p = 1.1},
                                   none_left}) {
    EXPECT_THROW(client.generate({}, {.sampling = sampling}), InputError);
  }
  for (const char* stop : {"", "\xC3"}) {
    EXPECT_THROW(client.generate({}, {.stop_strings = {stop}}), InputError);
  }
}

}  // namespace
}  // namespace cryptogen::test
