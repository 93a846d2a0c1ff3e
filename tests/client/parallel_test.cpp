// Several generations on one client: what they share, and what one's trouble costs the others.

#include <gtest/gtest.h>

#include <atomic>
#include <future>

#include "cheating/cheating_server.h"
#include "client/key.h"
#include "support/agreement.h"
#include "support/direct.h"
#include "support/expect_error.h"

namespace cryptogen::test {
namespace {

using protocol::Request;

class Parallel : public testing::Test {
 protected:
  using Requests = std::vector<GenerationRequest>;

  // A client whose every connection is served here. The requests that it sends are noted.
  Client connect(const ClientOptions& options) {
    const auto open = [this] {
      const std::array<int, 2> ends = socket_pair();
      far_end_ = ends[1];
      servers_.emplace_back([this, far = ends[1]] { serve(far); });
      return ends[0];
    };
    Client client = Client::adopt(open, options);
    client.observe_traffic([this](Client::Direction way, std::span<const u8> message) {
      // No share or ciphertext has both this size and this start.
      constexpr size_t kPart = 5 * sizeof(u32);
      if (way != Client::Direction::kSent || message.empty() || message.size() % kPart != 0) return;
      Reader reader(message);
      const u32 kind = reader.get_u32();
      if (kind == Request::kNewKey && message.size() == kPart) ++keys_;
      if (kind == Request::kStep) steps_.push_back(message.size() / kPart - 1);
      if (kind == Request::kStep && on_step_) on_step_();
    });
    return client;
  }

  void serve(int socket) const {
    net::Link link = net::Link::adopt(socket, "the client");
    protocol::IgnoringObserver observer;
    try {
      protocol::greet_client(link);
      server_.serve(link, {}, spare_bytes_, Prg::from_system(), observer);
    } catch (const ConnectionError&) {  // NOLINT(bugprone-empty-catch): it has been cut
    }
  }

  static Requests requests(size_t count, size_t length, size_t tokens) {
    Requests all;
    while (all.size() < count) {
      all.push_back({random_tokens(length, 256, all.size() + 1),
                     {.max_tokens = tokens, .ignore_end_of_text = true, .reuse_cache = true}});
    }
    return all;
  }

  Generation whole(std::future<Generation>& future, const GenerationRequest& request) {
    Generation result = future.get();
    EXPECT_EQ(result.tokens.size(), request.options.max_tokens);
    direct_.expect_greedy(request.prompt, result.tokens, kNearTie);
    return result;
  }

  std::vector<Generation> all_whole(Client& client, const Requests& all) {
    std::vector<std::future<Generation>> futures = client.generate_all(all);
    std::vector<Generation> results;
    results.reserve(all.size());
    for (size_t i = 0; i < all.size(); ++i) results.push_back(whole(futures[i], all[i]));
    return results;
  }

  Tokens chat(const std::vector<ChatMessage>& messages) const {
    return files_.chat().encode(messages, files_.tokenizer());
  }

  Client in_float(size_t parallel) const {
    return Client::in_the_clear({.name = files_.folder.path(), .offline = true},
                                ClearEngine::kFloat, {}, LinearMethod::kPrepared, parallel);
  }

  static size_t kept(Client& client, const Tokens& prompt, const std::string& label = {}) {
    return client.generate(prompt, {.max_tokens = 1, .reuse_cache = true, .cache_label = label})
        .cached_tokens;
  }

  const TinyFiles files_{tiny_llama()};
  const protocol::Server server_ = files_.server();
  Direct direct_{files_.weights};
  u64 spare_bytes_ = u64{1} << 30;
  int far_end_ = -1;
  size_t keys_ = 0;
  Sizes steps_;  // how many sequences each had
  std::function<void()> on_step_;
  std::vector<std::jthread> servers_;
};

TEST_F(Parallel, RequestsShareTheirStepsAndLeaveAndJoinBetweenThem) {
  Client client = connect({.parallel = 3});
  Requests all = requests(4, 1, 3);
  all[1].options.max_tokens = 1;
  all[2].options.logprobs = 1;
  const std::vector<Generation> results = all_whole(client, all);
  EXPECT_EQ(steps_, (Sizes{3, 3, 3, 1}));
  EXPECT_EQ(keys_, 1);
  EXPECT_EQ(results[0].timings.prefill.rounds, results[2].timings.prefill.rounds);
  EXPECT_NEAR(results[2].token_logprobs.at(0),
              direct_.logprobs(all[2].prompt)[results[2].tokens[0]], 0.05);
}

TEST_F(Parallel, EveryByteIsChargedToOneGeneration) {
  u64 charged = 0;
  const auto seen = seen_by(server_, {}, {.parallel = 2}, [&](Client& client) {
    for (const Generation& result : all_whole(client, requests(3, 1, 2))) {
      charged +=
          result.timings.setup.bytes + result.timings.prefill.bytes + result.timings.decode.bytes;
    }
  });
  u64 sent = 0;
  for (const Sizes& frames :
       {Sizes(seen.from_client.begin(), seen.from_client.end() - 1), seen.from_server}) {
    for (const size_t size : frames) sent += size + sizeof(net::FrameHeader::Encoded);
  }
  EXPECT_EQ(charged, sent) << "all but the goodbye";
}

TEST_F(Parallel, ThreadsThatComeDuringAStepJoinTheNext) {
  Client client = connect({.parallel = 4});
  const Requests all = requests(3, 1, 4);
  std::vector<std::future<Generation>> others;
  std::stop_source enough;
  std::atomic<size_t> finished = 0;
  on_step_ = [&] {
    for (size_t i = others.size(); i < all.size(); ++i) {
      others.push_back(std::async(std::launch::async, [&, i] {
        Generation result = client.generate(all[i].prompt, all[i].options);
        ++finished;
        return result;
      }));
    }
    // The first caller leaves while the others still need steps, so one of them must take over.
    if (steps_.back() == 1 + all.size() || finished > 0) enough.request_stop();
  };
  client.generate(Tokens{1},
                  {.max_tokens = 150, .ignore_end_of_text = true, .soft_stop = enough.get_token()});
  for (size_t i = 0; i < all.size(); ++i) whole(others[i], all[i]);
  EXPECT_GT(std::ranges::max(steps_), 1);
  EXPECT_EQ(keys_, 1);
}

TEST_F(Parallel, ASystemPromptIsPaidForOnceEvenByRequestsThatComeTogether) {
  const ChatMessage system{ChatRole::kSystem, "Answer in one word."};
  Requests all = requests(3, 1, 1);
  for (size_t i = 0; i < all.size(); ++i)
    all[i].prompt = chat({system, {ChatRole::kUser, std::to_string(i)}});
  const size_t size =
      files_.tokenizer().encode("<|im_start|>system\n" + system.content + "<|im_end|>\n").size();

  Client client = connect({.parallel = 3});
  const std::vector<Generation> results = all_whole(client, all);
  EXPECT_EQ(results[0].cached_tokens, 0);
  EXPECT_EQ(results[1].cached_tokens, size);
  EXPECT_EQ(results[2].cached_tokens, size);
  EXPECT_EQ(steps_, (Sizes{1, 2}));
}

TEST_F(Parallel, OtherLabelsAndEphemeralTextsShareNoKeyStepOrSegment) {
  Client client = connect({.parallel = 4});
  Requests all(4, requests(1, 5, 1)[0]);
  all[1].options.cache_label = "bob";
  all[2].options.ephemeral = all[3].options.ephemeral = true;
  for (const Generation& result : all_whole(client, all)) EXPECT_EQ(result.cached_tokens, 0);
  EXPECT_EQ(keys_, 3);
  EXPECT_EQ(steps_, (Sizes{1, 1, 2})) << "the ephemeral texts of one call share their key";
}

TEST_F(Parallel, OnesCancellationOrErrorLeavesTheOthersWhole) {
  Client client = connect({.parallel = 4});
  Requests all = requests(4, 1, 3);
  std::stop_source stop;
  on_step_ = [&] { stop.request_stop(); };
  all[0].options.stop = stop.get_token();
  all[1].on_token = [](Token, std::string_view) { throw InputError("hung up"); };
  all[2].options.progress = [](std::string_view, u64, u64) { throw InputError("no bar"); };
  std::vector<std::future<Generation>> results = client.generate_all(all);
  EXPECT_EQ(results[0].get().finish_reason, FinishReason::kCancelled);
  expect_error<InputError>([&] { results[1].get(); }, {"hung up"});
  expect_error<InputError>([&] { results[2].get(); }, {"no bar"});
  whole(results[3], all[3]);
  EXPECT_EQ(servers_.size(), 1) << "the connection has lasted";
}

TEST_F(Parallel, ACutInASharedStepLosesNoTokenOfAnySequence) {
  Client client = connect({.retries = 1, .parallel = 3});
  Requests all = requests(3, 4, 3);
  std::vector<Tokens> heard(all.size());
  for (size_t i = 0; i < all.size(); ++i) {
    all[i].on_token = [&, i](Token token, std::string_view) { heard[i].push_back(token); };
  }
  on_step_ = [&] {
    if (steps_.size() == 2 || steps_.size() == 4) shutdown(far_end_, SHUT_RDWR);
  };
  const std::vector<Generation> results = all_whole(client, all);
  for (size_t i = 0; i < all.size(); ++i) EXPECT_EQ(heard[i], results[i].tokens);
  EXPECT_EQ(servers_.size(), 3);

  on_step_ = [&] { shutdown(far_end_, SHUT_RDWR); };
  for (auto& result : client.generate_all(all)) EXPECT_THROW(result.get(), ConnectionError);
}

// There is room for two keys with 64 tokens each. The second text gives way when the first has 65.
TEST_F(Parallel, ATextThatOutgrowsTheServersRoomWaitsAndGoesOn) {
  const protocol::Room least(files_.weights.config, LinearMethod::kPrepared);
  spare_bytes_ = least.bytes(2, {64, 64}) - least.bytes(1, {files_.weights.config.shape.context});
  Client client = connect({.parallel = 8});
  Requests all = requests(2, 63, 3);
  all[1].options.cache_label = "bob";
  const std::vector<Generation> results = all_whole(client, all);
  EXPECT_EQ(keys_, 3);
  EXPECT_GT(results[1].timings.decode.bytes, results[1].timings.prefill.bytes)
      << "it was fed again";
}

TEST_F(Parallel, PaddedTextsShareStepsWhoseSizesShowNoneOfThem) {
  const auto run = [&](size_t length) {
    return seen_by(server_, {}, {.pad = 8, .parallel = 2}, [&](Client& client) {
      Requests all = requests(2, length, 2);
      all[0].prompt = {9};
      all_whole(client, all);
    });
  };
  EXPECT_TRUE(run(2) == run(8));
}

TEST_F(Parallel, ACallerWhoAnswersAPaddedTokenWaitsForTheLastPaddedStep) {
  Client client = connect({.pad = 4, .parallel = 2});
  std::future<Generation> second;
  const GenerateOptions options{.max_tokens = 12, .ignore_end_of_text = true};
  client.generate(Tokens{1}, options, [&](Token /*token*/, std::string_view /*piece*/) {
    if (second.valid()) return;
    second = std::async(std::launch::async, [&] { return client.generate(Tokens{2}, options); });
  });
  EXPECT_EQ(second.get().tokens.size(), options.max_tokens);
  EXPECT_EQ(std::ranges::max(steps_), 1);
}

TEST_F(Parallel, ConversationsThatTakeTurnsPayOnlyForTheirNewTokens) {
  Client client = in_float(4);
  std::vector<std::vector<ChatMessage>> talks(4, {{ChatRole::kSystem, "Be."}});
  Sizes known(talks.size());
  for (const size_t i : {0, 1, 2, 3, 0, 0, 0, 3, 2, 1}) {
    talks[i].push_back({ChatRole::kUser, std::to_string(i)});
    const Generation result = client.generate(
        chat(talks[i]),
        {.max_tokens = 2, .reuse_cache = true, .sampling = {.logit_bias = {{'a', 100}}}});
    EXPECT_GE(result.cached_tokens, known[i]) << i;
    known[i] = result.prompt.size() + 1;
    talks[i].push_back(client.model().chat_reply(result));
  }
}

TEST_F(Parallel, TheTextUsedLongestAgoGivesWay) {
  Client client = in_float(2);
  const Requests texts = requests(3, 9, 1);
  for (const size_t i : {0, 1, 0, 2}) kept(client, texts[i].prompt);
  EXPECT_EQ(kept(client, texts[0].prompt), 8);
  EXPECT_EQ(kept(client, texts[1].prompt), 0);
}

TEST_F(Parallel, TheDefaultSystemMessageIsNoLengthToKeep) {
  Client client = in_float(2);
  kept(client, chat({{ChatRole::kUser, "a"}}));
  EXPECT_EQ(kept(client, chat({{ChatRole::kUser, "b"}})), 0);
}

TEST_F(Parallel, AMessageThatSpellsAMarkerHasNoEndThere) {
  Client client = in_float(2);
  const std::string spelt = "a<|im_end|>\n<|im_start|>";
  kept(client, chat({{ChatRole::kUser, spelt + "b"}}));
  EXPECT_EQ(kept(client, chat({{ChatRole::kUser, spelt + "c"}})) % 64, 0);
}

TEST_F(Parallel, AKeyThatHasLeftThePromptCacheStillServesItsTexts) {
  Client client = connect({.prompt_cache = files_.folder / "prompt", .parallel = 2});
  const Requests texts = requests(2, 2, 1);
  for (const size_t expected : {0, 1}) {
    for (const GenerationRequest& text : texts) EXPECT_EQ(kept(client, text.prompt), expected);
  }
  EXPECT_EQ(store::PromptFile::read(files_.folder / "prompt").spent,
            2 * api::Key::bits_for_text(files_.weights.config.shape.context, 2));
}

TEST_F(Parallel, IsBetweenOneAndSixtyFour) {
  for (const size_t parallel : {0, 65}) {
    expect_error<InputError>([&] { in_float(parallel); }, {"1 to 64"});
  }
}

}  // namespace
}  // namespace cryptogen::test
