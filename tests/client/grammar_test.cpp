#include <limits>

#include "client/stop_strings.h"
#include "support/expect_error.h"
#include "support/with_tiny_model.h"

namespace cryptogen::test {
namespace {

class WithGrammar : public WithTinyModel {
 protected:
  Generation reply(const GenerateOptions& options) {
    return client_.generate(some_tokens(3), options);
  }

  Client client_ = in_float();
};

TEST_F(WithGrammar, AWholeReplyStopsWithNoEndTokenEvenAtTheLimit) {
  const Grammar digits = Grammar::regex(R"(\d{3})");
  const Generation whole = reply({.max_tokens = 3, .grammar = digits});
  EXPECT_EQ(whole.text.size(), 3);
  EXPECT_EQ(whole.finish_reason, FinishReason::kStop);
  EXPECT_EQ(reply({.grammar = digits}).tokens, whole.tokens);
  EXPECT_EQ(reply({.max_tokens = 2, .grammar = digits}).finish_reason, FinishReason::kLength);

  const Generation empty = reply({.grammar = Grammar::regex("")});
  EXPECT_TRUE(empty.tokens.empty());
  EXPECT_EQ(empty.finish_reason, FinishReason::kStop);
}

TEST_F(WithGrammar, AnEndTokenWaitsUntilTheTextIsWhole) {
  const Token end = client_.model().end_tokens().at(0);
  const Generation result =
      reply({.sampling = {.logit_bias = {{end, 100}}}, .grammar = Grammar::regex("x{2,}")});
  EXPECT_EQ(result.tokens, (std::vector<Token>{'x', 'x', end}));
  EXPECT_EQ(result.finish_reason, FinishReason::kStop);
}

TEST_F(WithGrammar, TheMaskComesBeforeTheFiltersAndOutranksBans) {
  constexpr double kBan = -std::numeric_limits<double>::infinity();
  const Grammar letter = Grammar::regex("[a-c]");
  const Sampling filtered{
      .temperature = 1, .logit_bias = {{'x', 900}, {'y', 900}, {'c', 100}}, .top_k = 2};
  EXPECT_EQ(reply({.sampling = filtered, .grammar = letter}).text, "c");

  Sampling banning{.logit_bias = {{'a', kBan}, {'c', kBan}}};
  EXPECT_EQ(reply({.sampling = banning, .grammar = letter}).text, "b");
  banning.logit_bias['b'] = kBan;
  EXPECT_EQ(reply({.sampling = banning, .grammar = letter}).text, reply({.grammar = letter}).text);
}

TEST_F(WithGrammar, OptionsThatCouldBreakItAreRefused) {
  const Grammar any = Grammar::json_schema("{}");
  expect_error<InputError>([&] { reply({.stop_strings = {"}"}, .grammar = any}); }, {"stop"});
  expect_error<InputError>([&] { reply({.ignore_end_of_text = true, .grammar = any}); }, {"end"});
}

TEST(StopStrings, CutFreeTextButNeverACall) {
  const std::vector<std::string> strings = {"oo"};
  const auto passed = [&](std::string_view text) {
    api::StopStrings stops(strings, Grammar::kCallMarker);
    std::string all;
    for (size_t i = 0; i < text.size() && !stops.found(); ++i) all += stops.push(text.substr(i, 1));
    return all + stops.finish();
  };
  EXPECT_EQ(passed(R"(<tool_call>{"name":"look"})"), R"(<tool_call>{"name":"look"})");
  EXPECT_EQ(passed("<tool box>"), "<t");
  EXPECT_EQ(passed("<tool"), "<t");
  EXPECT_EQ(passed("a <tool_call>"), "a <t");
}

}  // namespace
}  // namespace cryptogen::test
