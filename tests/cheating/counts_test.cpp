// What counts and waits can still show a server: padding, callbacks, and the key's budget.

#include <gtest/gtest.h>

#include <future>

#include "cheating/cheating_server.h"
#include "client/key.h"
#include "model/tokenizer/vocabulary.h"
#include "support/agreement.h"
#include "support/direct.h"
#include "support/expect_error.h"
#include "support/statistics.h"

namespace cryptogen::test {
namespace {

using Seen = CheatingConnection::Seen;

class Padding : public testing::TestWithParam<model::Family> {
 protected:
  static constexpr size_t kPad = 70;
  static constexpr size_t kSteps = 4;

  Seen run(const Tokens& prompt, const GenerateOptions& options,
           const TokenCallback& on_token = {}) {
    return seen_by(server_, {}, {.pad = kPad},
                   [&](Client& client) { result_ = client.generate(prompt, options, on_token); });
  }

  const TinyFiles files_{GetParam() == model::Family::kGpt2 ? tiny_weights() : tiny_llama()};
  const protocol::Server server_ = files_.server();
  Direct direct_{files_.weights};
  Generation result_;
};

TEST_P(Padding, HidesThePromptsLengthAndTheReplysEndAndGivesTheSameAnswer) {
  const GenerateOptions options{.max_tokens = kSteps, .ignore_end_of_text = true};
  const Seen full = run(random_tokens(kPad, 256), options);
  direct_.expect_greedy(result_.prompt, result_.tokens, kNearTie);

  // A chunk that is all filler, and one that is nearly all the prompt.
  for (const size_t length : {1, 65}) {
    const Tokens prompt = random_tokens(length, 256, length);
    EXPECT_TRUE(run(prompt, options) == full) << length;
    EXPECT_EQ(result_.prompt, prompt);
    EXPECT_EQ(result_.tokens.size(), kSteps);
    direct_.expect_greedy(prompt, result_.tokens, kNearTie);
  }

  const Token end = files_.weights.config.end_tokens.at(0);
  EXPECT_TRUE(run({5}, {.max_tokens = kSteps, .sampling = {.logit_bias = {{end, 100}}}}) == full);
  EXPECT_EQ(result_.tokens, Tokens{end});
  EXPECT_EQ(result_.finish_reason, FinishReason::kStop);

  std::stop_source stop;
  const auto cancel = [&](Token, std::string_view) { stop.request_stop(); };
  EXPECT_TRUE(run({5}, {.max_tokens = kSteps, .stop = stop.get_token()}, cancel) == full);
  EXPECT_EQ(result_.tokens.size(), 1);
  EXPECT_EQ(result_.finish_reason, FinishReason::kCancelled);

  const auto hang_up = [](Token, std::string_view) { throw InputError("hung up"); };
  EXPECT_TRUE(full == seen_by(server_, {}, {.pad = kPad}, [&](Client& client) {
                EXPECT_THROW(client.generate(Tokens{5}, options, hang_up), InputError);
              }));
}

TEST_P(Padding, ScoresTheSameRowsWhateverThePromptAndLeavesFillerNoWeight) {
  const GenerateOptions options{.max_tokens = 1, .logprobs = 1, .score_prompt = true};
  const Seen lone = run({7}, options);
  EXPECT_TRUE(result_.prompt_predictions.empty());

  const Tokens prompt = random_tokens(9, 256);
  EXPECT_TRUE(run(prompt, options) == lone);
  ASSERT_EQ(result_.prompt_predictions.size(), prompt.size() - 1);
  // Rounding gives one of the Llama's a deviation of 0.03.
  std::vector<double> errors;
  for (size_t i = 1; i < prompt.size(); ++i) {
    errors.push_back(result_.prompt_predictions[i - 1].logprob -
                     direct_.logprobs(std::span(prompt).first(i))[prompt[i]]);
  }
  EXPECT_LT(root_mean_square(errors), 0.05) << testing::PrintToString(errors);
}

TEST_P(Padding, ReusesNothingAndTakesTheRoomInTheContextFromItsOwnLength) {
  const size_t context = files_.weights.config.shape.context;
  seen_by(server_, {}, {.context = 9, .pad = 8}, [&](Client& client) {
    const GenerateOptions options{
        .max_tokens = context, .ignore_end_of_text = true, .reuse_cache = true};
    for (int turn = 0; turn < 2; ++turn) {
      const Generation result = client.generate(Tokens{1, 2, 3}, options);
      EXPECT_EQ(result.cached_tokens, 0);
      EXPECT_EQ(result.tokens.size(), 2);
    }
    expect_error<InputError>([&] { client.generate(Tokens(9)); }, {"9 tokens", "--pad"});
  });
  expect_error<InputError>([&] { seen_by(server_, {}, {.pad = context + 1}, [](Client&) {}); },
                           {"context", "--pad"});
}

INSTANTIATE_TEST_SUITE_P(, Padding, testing::Values(model::Family::kGpt2, model::Family::kLlama),
                         [](const auto& test) { return test.index == 0 ? "Gpt2" : "Llama"; });

class Counts : public testing::Test {
 protected:
  const TinyFiles files_{tiny_weights()};
  const protocol::Server server_ = files_.server();
};

// The first token's callback does not return until the server has sent its share of the last.
TEST_F(Counts, NoStepWaitsForACallback) {
  std::promise<void> all_chosen;
  size_t chosen = 0;
  const auto watch = [&](Relay::Frame& frame) {
    if (frame.payload.size() == 2 && ++chosen == 3) all_chosen.set_value();
  };
  seen_by(server_, watch, {}, [&](Client& client) {
    Tokens heard;
    const auto stall = [&](Token token, std::string_view) {
      if (heard.empty()) {
        EXPECT_EQ(all_chosen.get_future().wait_for(std::chrono::minutes(5)),
                  std::future_status::ready);
      }
      heard.push_back(token);
    };
    const Generation result =
        client.generate(Tokens{1}, {.max_tokens = 3, .ignore_end_of_text = true}, stall);
    EXPECT_EQ(heard, result.tokens);
  });
}

TEST_F(Counts, AReplyHoldsNothingThatTheNextPromptWouldBeRefusedFor) {
  // This tokenizer lacks the first byte of U+FFFD, which stands for a byte that is no character.
  model::Vocabulary vocabulary = model::deserialize_vocabulary(files_.tokenizer().serialize());
  vocabulary.byte_tokens[0xEF] = model::kNoToken;
  const auto tokenizer = model::Tokenizer::deserialize(model::serialize_vocabulary(vocabulary));
  ASSERT_THROW(tokenizer.encode("\uFFFD"), InputError);

  vocabulary.byte_tokens[' '] = model::kNoToken;
  vocabulary.add_prefix_space = true;
  EXPECT_THROW(model::Tokenizer::deserialize(model::serialize_vocabulary(vocabulary)),
               ProtocolError);

  seen_by({files_.weights, tokenizer, {}, {}}, {}, {}, [&](Client& client) {
    const Generation result =
        client.generate(Tokens{1}, {.max_tokens = 2, .sampling = {.logit_bias = {{0xFF, 100}}}});
    EXPECT_EQ(result.tokens, (Tokens{0xFF, 0xFF}));
    EXPECT_NO_THROW(client.model().format_chat(std::vector{client.model().chat_reply(result)}));
  });
}

TEST(Key, ATextCostsWhatItsTwoLengthsCanCarry) {
  EXPECT_EQ(api::Key::bits_for_text(1024), 31);
  EXPECT_EQ(api::Key::bits_for_text(160), 22);
  EXPECT_EQ(api::Key::bits_for_text(1024, 32), 36);
  api::Key key;
  EXPECT_TRUE(key.charge(api::Key::kBudget - 1));
  EXPECT_FALSE(key.charge(2));
  EXPECT_TRUE(key.charge(1));
}

TEST_F(Counts, AKeyIsReplacedWhenItsBudgetIsSpentAndNeedsNoNewOts) {
  constexpr size_t kContext = 128;
  const size_t texts = api::Key::kBudget / api::Key::bits_for_text(kContext);
  seen_by(server_, {}, {.context = kContext}, [&](Client& client) {
    u64 first_set_up = 0;
    for (size_t text = 0; text <= texts; ++text) {
      const Generation result =
          client.generate(Tokens{1, 2}, {.max_tokens = 1, .reuse_cache = true});
      const bool is_new = text % texts == 0;
      ASSERT_EQ(result.cached_tokens, is_new ? 0 : 1) << text;
      ASSERT_EQ(result.timings.setup.bytes > 0, is_new) << text;
      if (text == 0) first_set_up = result.timings.setup.bytes;
      if (text == texts) {
        EXPECT_LT(result.timings.setup.bytes + 3'000'000, first_set_up);
      }
    }
  });
}

class StoredKey : public Counts {
 protected:
  size_t cached(const Relay::Edit& watch_client = {}) const {
    Seen seen;
    const CheatingConnection connection(server_, seen, {}, watch_client);
    return Client::adopt(connection.socket(), {.prompt_cache = path_})
        .generate(Tokens{1, 2}, {.max_tokens = 1})
        .cached_tokens;
  }

  store::PromptFile file() const { return store::PromptFile::read(path_); }

  void spend_all_but(u32 bits) const {
    store::PromptFile changed = file();
    changed.spent = api::Key::kBudget - bits;
    changed.write(path_);
  }

  const std::filesystem::path path_ = files_.folder / "prompt";
  const u32 bits_ = api::Key::bits_for_text(kTinyShape.context);
};

TEST_F(StoredKey, IsChargedInItsFileBeforeTheFirstRequest) {
  EXPECT_EQ(cached(), 0);
  EXPECT_EQ(file().spent, bits_);
  // The first request follows the greeting and the credential.
  const auto watch = [&](Relay::Frame& frame) {
    if (frame.index == 2) {
      EXPECT_EQ(file().spent, 2 * bits_);
    }
  };
  EXPECT_EQ(cached(watch), 1);
  EXPECT_EQ(file().spent, 2 * bits_);
}

TEST_F(StoredKey, ServesUntilItsChargeNoLongerFits) {
  cached();
  const Seed first = file().key;
  spend_all_but(bits_);
  EXPECT_EQ(cached(), 1);
  EXPECT_EQ(file().key, first);

  spend_all_but(bits_ - 1);
  EXPECT_EQ(cached(), 0);
  EXPECT_NE(file().key, first);
  EXPECT_EQ(file().spent, bits_);
}

TEST_F(StoredKey, CountsWhatOtherProcessesSpendAndEndsWithItsFile) {
  seen_by(server_, {}, {.prompt_cache = path_}, [&](Client& client) {
    const auto again = [&] {
      return client.generate(Tokens{1, 2}, {.max_tokens = 1}).cached_tokens;
    };
    again();
    EXPECT_EQ(again(), 1);
    spend_all_but(0);
    EXPECT_EQ(again(), 0);
    std::filesystem::remove(path_);
    EXPECT_EQ(again(), 0);
  });
}

}  // namespace
}  // namespace cryptogen::test
