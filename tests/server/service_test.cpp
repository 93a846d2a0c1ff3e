// Several clients and their threads against one server. CI also runs these under ThreadSanitizer.

#include <fmt/format.h>

#include <future>

#include "support/certificate.h"
#include "support/holds.h"
#include "support/running_server.h"
#include "support/thrown.h"
#include "support/with_tiny_model.h"

namespace cryptogen::test {
namespace {

using namespace std::chrono_literals;

using Service = WithThreads;

TEST_F(Service, ClientsAtOnceGetTheirOwnAnswersAndSaveTheirOwnCaches) {
  const Certificate own;
  RunningServer server({.model = source(),
                        .max_clients = 2,
                        .max_waiting = 1,
                        .cache_dir = folder_ / "kv",
                        .idle_after = 1h},
                       {own.certificate, own.key, {"first", "second"}});
  std::vector<std::future<Generation>> results;
  for (const Token token : {7, 8, 9}) {
    results.push_back(std::async(std::launch::async, [&, token] {
      return server
          .connect({.tls_ca = own.certificate,
                    .api_key = token == 7 ? "first" : "second",
                    .prompt_cache = folder_ / std::to_string(token)})
          .generate(std::vector{token}, {.max_tokens = 1});
    }));
  }
  for (auto& future : results) {
    const Generation result = future.get();
    direct_.expect_greedy(result.prompt, result.tokens, kNearTie);
  }
  EXPECT_TRUE(holds(server.line(0) + server.line(1) + server.line(2), " with key 1, 1 tokens"));
  EXPECT_EQ(server.metric("cryptogen_connections_total{outcome=\"done\"}"), 3);
  EXPECT_EQ(server.metric("cryptogen_caches_total{outcome=\"saved\"}"), 3);
  EXPECT_EQ(server.metric("cryptogen_tokens_total"), 3);
  EXPECT_EQ(server.metric("cryptogen_clients{stage=\"served\"}"), 0);

  for (const size_t key : {1, 2}) {
    for (const char* what : {"tokens", "steps"}) {
      EXPECT_EQ(server.metric(fmt::format("cryptogen_key_{}_total{{key=\"{}\"}}", what, key)), key);
    }
  }
  for (const char* direction : {"sent", "received"}) {
    const auto bytes = [&](std::string_view series) {
      return server.metric(fmt::format("cryptogen_{}direction=\"{}\"}}", series, direction));
    };
    const size_t first = bytes("key_traffic_bytes_total{key=\"1\",");
    const size_t second = bytes("key_traffic_bytes_total{key=\"2\",");
    EXPECT_EQ(first + second, bytes("traffic_bytes_total{"));
    EXPECT_NEAR(static_cast<double>(second) / static_cast<double>(first), 2, 0.1);
  }
}

TEST_F(Service, AMissingOrWrongKeyIsRefusedAndNeverLogged) {
  RunningServer server({.model = source()}, {.api_keys = {"xyzzy"}});
  EXPECT_TRUE(holds(thrown<ProtocolError>([&] { server.connect(); }), "--api-key-file"));
  EXPECT_EQ(thrown<ProtocolError>([&] { server.connect({.api_key = "xyzzy2", .retries = 9}); }),
            "the server refused: the API key is wrong");
  server.connect({.api_key = "xyzzy"});
  for (const size_t i : {0, 1, 2}) EXPECT_FALSE(holds(server.line(i), "xyzzy"));
  EXPECT_EQ(server.metric("cryptogen_connections_total{outcome=\"unauthorised\"}"), 2);
}

TEST_F(Service, AClientWaitsItsTurnUnlessTheQueueIsFullToo) {
  const RunningServer server(
      {.model = source(), .max_clients = 1, .max_waiting = 1, .idle_after = 1h});
  std::optional<Client> first = server.connect();
  std::promise<std::string> told;
  auto second = std::async(std::launch::async, [&] {
    return server.connect({.on_notice = [&](auto line) { told.set_value(std::string(line)); }});
  });
  EXPECT_TRUE(holds(told.get_future().get(), "number 1 in its queue"));
  EXPECT_TRUE(holds(thrown<ProtocolError>([&] { server.connect(); }), "busy"));
  first.reset();
  EXPECT_EQ(second.get().model().shape().context, kTinyShape.context);
}

TEST_F(Service, UnauthenticatedConnectionsKeepNoClientOut) {
  RunningServer server({.model = source(), .max_clients = 1});
  std::vector<net::Link> crowd;
  while (crowd.size() < 70) crowd.push_back(server.connect_raw());
  EXPECT_NO_THROW(server.connect());
  EXPECT_TRUE(server.line(0).starts_with("client 1: ")) << server.line(0);
  EXPECT_LE(server.metric("cryptogen_clients{stage=\"greeting\"}"), 64);
}

TEST_F(Service, StoppingLetsAGenerationFinishAndTakesNoNewClient) {
  RunningServer server({.model = source(), .grace = 10min});
  const Generation result =
      server.connect().generate(some_tokens(1), {.max_tokens = 2, .ignore_end_of_text = true},
                                [&](Token, std::string_view) { server.ask_to_stop(); });
  EXPECT_EQ(result.tokens.size(), 2);
  EXPECT_THROW(server.connect(), ConnectionError);
  EXPECT_TRUE(server.line(0).starts_with("client 1: done")) << server.line(0);
}

}  // namespace
}  // namespace cryptogen::test
