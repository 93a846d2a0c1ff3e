#include <sys/socket.h>

#include <array>
#include <thread>

#include "support/certificate.h"
#include "support/running_server.h"
#include "support/thrown.h"
#include "support/with_tiny_model.h"

namespace cryptogen::test {
namespace {

using Serving = WithThreads;

TEST_F(Serving, ClientsSeeTheAliasOrTheFoldersLastPart) {
  const std::string last = folder_.path().filename();
  EXPECT_EQ(ModelInfo::load({.name = folder_.path() / "." / ""}).name(), last);
  const test::TempFolder cache;
  const auto snapshot = cache / "models--some-org--tiny/snapshots/0a1b";
  test::write_model(snapshot, test::tiny_weights());
  EXPECT_EQ(ModelInfo::load({.name = snapshot}).name(), "some-org/tiny");
  EXPECT_EQ(RunningServer({.model = source()}).connect().model().name(), last);
  EXPECT_EQ(RunningServer({.model = source(), .alias = "équipe/x"}).connect().model().name(),
            "équipe/x");
  EXPECT_THROW(Server({.model = source(), .alias = "two\nlines"}), InputError);
}

TEST_F(Serving, GivesFloatsAnswerAndAccountsForEveryRound) {
  RunningServer server({.model = source()});
  u64 rounds = 0;
  {
    Client client = server.connect();
    EXPECT_EQ(client.model().tokenize("the dog"), ModelInfo::load(source()).tokenize("the dog"));
    for (const bool first : {true, false}) {
      const Generation result = client.generate(some_tokens(first ? 5 : 2),
                                                {.max_tokens = 3, .ignore_end_of_text = true});
      EXPECT_EQ(result.tokens.size(), 3);
      direct_.expect_greedy(result.prompt, result.tokens, kNearTie);
      const auto& [setup, prefill, decode] = result.timings;
      EXPECT_GT(setup.bytes, 0) << "a text that reuses nothing gets a new key";
      EXPECT_EQ(setup.rounds > 2, first) << "which needs no new OTs";
      EXPECT_GT(prefill.bytes, 0);
      EXPECT_GT(decode.bytes, 0);
      rounds += setup.rounds + prefill.rounds + decode.rounds;
    }
  }
  // The goodbye is one round more.
  EXPECT_TRUE(server.line(0).starts_with("client 1: done (")) << server.line(0);
  EXPECT_TRUE(server.line(0).ends_with(", " + std::to_string(rounds + 1) + " rounds)"))
      << server.line(0) << " against " << rounds;
}

TEST_F(Serving, RefusesBadRequestsBeforeAnyCryptography) {
  RunningServer server({.model = source()});
  {
    Client client = server.connect();
    const std::string message = thrown<InputError>([&] { client.generate({}, {.logprobs = 1}); });
    EXPECT_NE(message.find("--reveal-logits"), std::string::npos) << message;
    EXPECT_THROW(client.perplexity(std::vector<Document>{some_tokens(4)}), InputError);
    EXPECT_THROW(client.generate(some_tokens(kTinyShape.context + 1)), InputError);
  }
  // A single key would be megabytes.
  EXPECT_NE(server.line(0).find(" kB, "), std::string::npos) << server.line(0);
}

TEST_F(Serving, CancellingBetweenTokensKeepsTheConnectionAndDuringAStepEndsIt) {
  RunningServer server({.model = source()});
  Client client = server.connect();
  const std::stop_source between;
  const Generation first =
      client.generate(some_tokens(2), {.ignore_end_of_text = true, .stop = between.get_token()},
                      [&](Token /*token*/, std::string_view /*text*/) { between.request_stop(); });
  EXPECT_EQ(first.finish_reason, FinishReason::kCancelled);
  EXPECT_EQ(first.tokens.size(), 1);

  const std::stop_source during;
  const auto cancel = [&](std::string_view /*stage*/, u64 /*done*/, u64 /*total*/) {
    std::jthread([&] { during.request_stop(); }).join();
  };
  const Generation second =
      client.generate(some_tokens(2), {.progress = cancel, .stop = during.get_token()});
  EXPECT_EQ(second.finish_reason, FinishReason::kCancelled);
  EXPECT_EQ(second.timings.setup.bytes, 0);
  EXPECT_FALSE(client.is_closed());
  EXPECT_GT(client.generate(some_tokens(2), {.max_tokens = 1}).timings.setup.bytes, 0);
}

// The test hangs up for the server, since a timeout short enough to wait for could end a step too.
TEST_F(Serving, ConnectingAgainAfterAnIdleConnectionIsDroppedCostsNoRetry) {
  const Server server({.model = source(), .reveal_logits = true});
  std::vector<std::jthread> connections;
  std::array<int, 2> ends{};
  const auto open = [&] {
    socketpair(AF_UNIX, SOCK_STREAM, 0, ends.data());
    connections.emplace_back([&server, far = ends[1]] {
      try {
        server.serve(far);
      } catch (const ConnectionError&) {  // NOLINT(bugprone-empty-catch): it has been dropped
      }
    });
    return ends[0];
  };
  const auto drop = [&] {
    shutdown(ends[1], SHUT_RDWR);
    connections.clear();
  };

  Client client = Client::adopt(open, {.retries = 0});
  drop();
  const Generation result = client.generate(some_tokens(2), {.max_tokens = 1});
  direct_.expect_greedy(result.prompt, result.tokens, kNearTie);
  drop();
  EXPECT_EQ(client.perplexity(std::vector<Document>{some_tokens(2)}).tokens, 1);

  Client single = Client::adopt(open());
  shutdown(ends[1], SHUT_RDWR);
  EXPECT_THROW(single.generate({}), ConnectionError);
  EXPECT_TRUE(single.is_closed());
}

TEST_F(Serving, OutlivesClientsThatLeaveOrTalkNonsense) {
  RunningServer server({.model = source()});
  server.connect_raw();
  EXPECT_TRUE(server.line(0).starts_with("client 1: the client closed")) << server.line(0);
  net::Link confused = server.connect_raw();
  confused.send(Bytes(3));
  EXPECT_FALSE(server.line(1).starts_with("client 2: done")) << server.line(1);
  EXPECT_EQ(server.connect().model().shape().context, kTinyShape.context);
}

TEST_F(Serving, DropsASilentClient) {
  RunningServer server({.model = source(), .timeout = std::chrono::milliseconds(50)});
  const net::Link silent = server.connect_raw();
  EXPECT_NE(server.line(0).find("did not respond"), std::string::npos) << server.line(0);
}

TEST_F(Serving, TellsOneClientTooManyThatItIsBusy) {
  RunningServer server({.model = source(), .max_clients = 2, .idle_after = std::chrono::hours(1)});
  const Client first = server.connect();
  {
    const Client second = server.connect();
    EXPECT_EQ(thrown<ProtocolError>([&] { server.connect(); }),
              "the server refused: it is busy with other clients; try again later");
  }
  server.line(1);
  EXPECT_NO_THROW(server.connect());
}

TEST_F(Serving, StoppingClosesOpenConnections) {
  RunningServer server({.model = source()});
  Client client = server.connect();
  EXPECT_TRUE(client.server_is_up());
  server.stop();
  EXPECT_FALSE(client.server_is_up());
  EXPECT_THROW(client.generate({}), ConnectionError);
}

TEST_F(Serving, ServesOneSocketWithLogitsRevealed) {
  const Server server({.model = source(), .reveal_logits = true});
  std::array<int, 2> ends{};
  ASSERT_EQ(socketpair(AF_UNIX, SOCK_STREAM, 0, ends.data()), 0);
  const std::jthread thread([&] { EXPECT_NO_THROW(server.serve(ends[1])); });

  Client reference = in_float();
  const Perplexity result = Client::adopt(ends[0]).perplexity(
      std::vector<Document>{some_tokens(9)}, {.windows = {6, 3}, .reference = &reference});
  EXPECT_EQ(result.tokens, 8);
  EXPECT_NEAR(result.nll, mean(direct_.losses(some_tokens(9), 6, 3)), 0.05);
  EXPECT_LT(result.reference->kl, 1e-3);
}

TEST(Listening, IsRefusedBeyondLoopbackAndOnAPortInUse) {
  for (const char* host : {"0.0.0.0", "::", ""}) EXPECT_THROW(Listener(host, 0), InputError);
  const Certificate own;
  EXPECT_THROW(Listener("0.0.0.0", 0, {own.certificate, own.key}), InputError);
  EXPECT_THROW(Listener("0.0.0.0", 0, {.api_keys = {"key"}}), InputError);
  EXPECT_THROW(Listener("127.0.0.1", 0, {.tls_certificate = own.certificate}), InputError);
  const Listener first("127.0.0.1", 0);
  EXPECT_THROW(Listener("127.0.0.1", net::parse_address(first.address()).port), InputError);
}

}  // namespace
}  // namespace cryptogen::test
