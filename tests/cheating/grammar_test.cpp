// What a server sees of a reply with a grammar.

#include <gtest/gtest.h>

#include "cheating/cheating_server.h"

namespace cryptogen::test {
namespace {

class UnderAGrammar : public testing::Test {
 protected:
  using Seen = CheatingConnection::Seen;

  static GenerateOptions favouring(Token token, const Grammar& grammar) {
    return {.reuse_cache = true, .sampling = {.logit_bias = {{token, 100}}}, .grammar = grammar};
  }

  Seen run(const GenerateOptions& options, const ClientOptions& client_options = {},
           const Relay::Edit& cheat = {}) {
    return seen_by(server_, cheat, client_options,
                   [&](Client& client) { result_ = client.generate(prompt_, options); });
  }

  const TinyFiles files_{tiny_weights()};
  const protocol::Server server_ = files_.server();
  const std::vector<Token> prompt_{1, 2};
  const Grammar choice_ = Grammar::choice(std::vector<std::string>{"y", "nope"});
  Generation result_;
};

TEST_F(UnderAGrammar, EveryChoiceHasTheSizesOfAPlainReplyAsLongAsTheLongest) {
  const Seen plain = run({.max_tokens = 4, .ignore_end_of_text = true});
  for (const std::string text : {"y", "nope"}) {
    EXPECT_TRUE(run(favouring(static_cast<u8>(text[0]), choice_)) == plain) << text;
    EXPECT_EQ(result_.text, text);
    EXPECT_EQ(result_.tokens.size(), text.size());
    EXPECT_EQ(result_.finish_reason, FinishReason::kStop);
  }
}

TEST_F(UnderAGrammar, TheNextPromptKeepsThePromptAlone) {
  const ClientOptions saving{.prompt_cache = files_.folder / "prompt"};
  run(favouring('n', choice_), saving);
  seen_by(server_, {}, saving, [&](Client& client) {
    const std::vector<Token> next{1, 2, 'n', 'o', 'p', 'e', 3};
    EXPECT_EQ(client.generate(next, {.max_tokens = 1}).cached_tokens, prompt_.size());
  });
}

TEST_F(UnderAGrammar, TheCallerHearsOfTheEndAfterTheSpareSteps) {
  const Seen whole = run(favouring('y', choice_));
  std::stop_source stop;
  GenerateOptions options = favouring('y', choice_);
  options.stop = stop.get_token();
  options.on_step = [&](const Generation&) { stop.request_stop(); };
  EXPECT_TRUE(run(options) == whole);
}

TEST_F(UnderAGrammar, PaddingHidesAnOpenReplyToo) {
  const Seen plain = run({.max_tokens = 3}, {.pad = 4});
  GenerateOptions options = favouring('a', Grammar::regex("a|b+"));
  options.max_tokens = 3;
  EXPECT_TRUE(run(options, {.pad = 4}) == plain);
  EXPECT_EQ(result_.text, "a");
  EXPECT_EQ(result_.finish_reason, FinishReason::kStop);
}

TEST_F(UnderAGrammar, AServerThatChangesTheTokensGetsNoOtherMessages) {
  const Seen honest = run(favouring('y', choice_));
  const auto change_token = [](Relay::Frame& frame) {
    if (frame.payload.size() == 2) frame.payload[0] ^= 0x40;
  };
  EXPECT_TRUE(run(favouring('y', choice_), {}, change_token) == honest);
  EXPECT_EQ(result_.text, "nope");
}

}  // namespace
}  // namespace cryptogen::test
