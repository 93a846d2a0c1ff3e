// How much of one text the next may keep. The server sees that number.

#include <stop_token>

#include <algorithm>
#include <iterator>
#include "client/with_prompt_cache.h"

namespace cryptogen::test {
namespace {

// The first `shared` of `some_tokens`, and then others.
std::vector<Token> sharing(size_t shared, size_t length) {
  std::vector<Token> tokens = some_tokens(length);
  for (size_t i = shared; i < length; ++i) tokens[i] += 1;
  return tokens;
}

class Reuse : public WithPromptCache {
 protected:
  size_t kept(Client& client, const std::vector<Token>& prompt, GenerateOptions options = {}) {
    options.max_tokens = 1;
    options.reuse_cache = true;
    const Generation result = client.generate(prompt, options);
    direct_.expect_greedy(prompt, result.tokens, kNearTie);
    return result.cached_tokens;
  }

  Client clear_ = in_float();
};

TEST_F(Reuse, HappensOnlyIfAsked) {
  kept(clear_, some_tokens(9));
  EXPECT_EQ(clear_.generate(some_tokens(9), {.max_tokens = 2}).cached_tokens, 0);
  EXPECT_EQ(kept(clear_, some_tokens(9)), 8) << "the last token gives the answer";
}

TEST_F(Reuse, AnEarlySetUpChangesNoTrafficAndCountsInTheFirstGeneration) {
  const RunningServer server({.model = source()});
  std::vector<Timings> timings;
  for (const bool early : {false, true}) {
    Client client = server.connect();
    size_t bytes = 0;
    client.observe_traffic([&](Client::Direction, auto message) { bytes += message.size(); });
    if (early) client.set_up();
    EXPECT_EQ(bytes > 0, early);
    const Generation result = client.generate(some_tokens(5), {.max_tokens = 1});
    direct_.expect_greedy(result.prompt, result.tokens, kNearTie);
    timings.push_back(result.timings);
    client.set_up();
    const Generation again =
        client.generate(some_tokens(5), {.max_tokens = 1, .reuse_cache = true});
    EXPECT_EQ(again.timings.setup.bytes, 0);
  }
  EXPECT_EQ(timings[0].setup.bytes, timings[1].setup.bytes);
  EXPECT_EQ(timings[0].prefill.bytes, timings[1].prefill.bytes);
}

TEST_F(Reuse, AnEarlySetUpLeavesAPromptCacheItsKey) {
  run(some_tokens(9));
  const RunningServer server(server_);
  Client client = server.connect(client_);
  client.set_up();
  EXPECT_EQ(kept(client, some_tokens(9)), 8);
}

TEST_F(Reuse, ACommonPrefixIsRoundedDown) {
  for (const size_t shared : {0, 1, 63, 64, 65, 127, 128, 139}) {
    clear_.generate(some_tokens(140), {.max_tokens = 1});
    EXPECT_EQ(kept(clear_, sharing(shared, 141)), shared / 64 * 64) << shared;
  }
  clear_.generate(some_tokens(140), {.max_tokens = 1});
  EXPECT_EQ(kept(clear_, some_tokens(128)), 64) << "a prompt that ends within the last one";
}

TEST_F(Reuse, ReachesTheEndOfAnyEarlierPromptOrReplyButNotIntoOne) {
  // Three turns of 5 tokens, each with a reply of 6 whose last token is not fed.
  const auto converse = [&] {
    std::vector<Token> text;
    for (const bool reuse : {false, true, true}) {
      text.insert(text.end(), {1, 2, 3, 4, 5});
      const Generation turn = clear_.generate(
          text, {.max_tokens = 6, .ignore_end_of_text = true, .reuse_cache = reuse});
      text.insert(text.end(), turn.tokens.begin(), turn.tokens.end());
    }
    return text;
  };
  const std::vector<size_t> ends = {0, 5, 10, 16, 21, 27, 32};
  for (size_t shared = 0; shared < 33; ++shared) {
    std::vector<Token> edited = converse();
    edited[shared] ^= 1;
    EXPECT_EQ(kept(clear_, edited), *std::prev(std::ranges::upper_bound(ends, shared))) << shared;
  }
}

TEST_F(Reuse, AnEndThatWasRewoundIsNoLongerOne) {
  kept(clear_, some_tokens(3));
  kept(clear_, some_tokens(8));
  EXPECT_EQ(kept(clear_, sharing(5, 20)), 3);
  EXPECT_EQ(kept(clear_, sharing(5, 10)), 3);
}

TEST_F(Reuse, NeedsAnEqualLabel) {
  kept(clear_, some_tokens(70), {.cache_label = "alice"});
  EXPECT_EQ(kept(clear_, some_tokens(70), {.cache_label = "alice"}), 69);
  EXPECT_EQ(kept(clear_, some_tokens(70), {.cache_label = "bob"}), 0);
  EXPECT_EQ(kept(clear_, some_tokens(70)), 0);
  EXPECT_EQ(kept(clear_, some_tokens(70), {.cache_label = "bob"}), 0);
}

TEST_F(Reuse, NeedsAnEqualLabelAfterARestartToo) {
  const RunningServer server(server_);
  const auto kept_under = [&](const std::string& label) {
    Client client = server.connect(client_);
    return kept(client, some_tokens(2), {.cache_label = label});
  };
  kept_under("alice");
  EXPECT_EQ(kept_under("alice"), 1);
  EXPECT_EQ(kept_under(""), 0);
  EXPECT_EQ(server.metric("cryptogen_caches_total{outcome=\"restored\"}"), 2)
      << "another label must look like another text";
}

TEST_F(Reuse, AnEphemeralTextIsForgottenHoweverItEnds) {
  kept(clear_, some_tokens(70));
  EXPECT_EQ(kept(clear_, some_tokens(70), {.ephemeral = true}), 0);
  EXPECT_EQ(kept(clear_, some_tokens(70)), 0);

  const auto fail = [](Token, std::string_view) { throw Error("the caller failed"); };
  EXPECT_THROW(clear_.generate(some_tokens(70), {.ephemeral = true}, fail), Error);
  EXPECT_EQ(kept(clear_, some_tokens(70)), 0);
}

TEST_F(Reuse, ASoftStopKeepsThePrefillsFinishedChunks) {
  const RunningServer server(server_);
  Client client = server.connect();
  const std::stop_source source;
  const auto stop_in_first_chunk = [&](std::string_view stage, u64 done, u64 total) {
    if (stage != "prefill") return;
    EXPECT_EQ(total, 130);
    if (done > 0) source.request_stop();
  };
  const Generation stopped = client.generate(
      some_tokens(130), {.progress = stop_in_first_chunk, .soft_stop = source.get_token()});
  EXPECT_EQ(stopped.finish_reason, FinishReason::kCancelled);
  EXPECT_TRUE(stopped.tokens.empty());

  EXPECT_EQ(kept(client, some_tokens(130)), 128);
  EXPECT_LE(server.metric("cryptogen_steps_total"), 1) << "a chunk gives no token";
}

}  // namespace
}  // namespace cryptogen::test
