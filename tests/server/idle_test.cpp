// What becomes of a client between its requests.

#include <future>

#include "protocol/messages.h"
#include "support/certificate.h"
#include "support/holds.h"
#include "support/running_server.h"
#include "support/thrown.h"
#include "support/with_tiny_model.h"

namespace cryptogen::test {
namespace {

using namespace std::chrono_literals;

class Idle : public WithThreads {
 protected:
  static constexpr const char* kDisplaced = "cryptogen_connections_total{outcome=\"displaced\"}";

  static net::Link with_offer(const RunningServer& server) {
    net::Link link = server.connect_raw();
    protocol::greet_server(link, {});
    protocol::receive_place(link);
    protocol::receive_offer(link);
    return link;
  }
};

TEST_F(Idle, AClientKeepsItsCacheUntilAnotherNeedsItsPlace) {
  const Certificate own;
  RunningServer server({.model = source(), .max_clients = 1, .max_waiting = 1, .idle_after = 0s},
                       {own.certificate, own.key});
  Client client = server.connect({.tls_ca = own.certificate, .retries = 0});
  const auto reused = [&](size_t tokens) {
    const Generation result =
        client.generate(some_tokens(tokens), {.max_tokens = 1, .reuse_cache = true});
    direct_.expect_greedy(result.prompt, result.tokens, kNearTie);
    return result.cached_tokens;
  };
  EXPECT_EQ(reused(1), 0);
  EXPECT_EQ(reused(2), 1);

  server.connect({.tls_ca = own.certificate});
  EXPECT_TRUE(holds(server.line(0) + server.line(1), "client 1: the connection was idle"));
  EXPECT_EQ(server.metric(kDisplaced), 1);
  EXPECT_EQ(reused(3), 0);
}

TEST_F(Idle, TheTimeoutEndsSilenceOnlyWithinARequest) {
  // The timeout holds for the greeting too, so it cannot be very short.
  RunningServer server({.model = source(), .timeout = 1s});
  net::Link between = with_offer(server);
  net::Link within = with_offer(server);
  protocol::send(within, protocol::Request{protocol::Request::kSetUp});
  EXPECT_TRUE(server.line(0).starts_with("client 2: the client did not respond for 1 s"))
      << server.line(0);
  protocol::send(between, protocol::Request{protocol::Request::kGoodbye});
  EXPECT_TRUE(server.line(1).starts_with("client 1: done")) << server.line(1);
}

TEST_F(Idle, APeerThatNeverAsksAgainIsDroppedInTheEnd) {
  RunningServer server({.model = source(), .timeout = 20s, .max_idle = 50ms});
  const net::Link silent = with_offer(server);
  EXPECT_TRUE(holds(server.line(0), "did not respond for 0.05 s"));
}

TEST_F(Idle, AGenerationIsNotDisplacedBetweenItsSteps) {
  RunningServer server({.model = source(), .max_clients = 1, .max_waiting = 1, .idle_after = 1h});
  std::optional<Client> first = server.connect({.retries = 0});
  std::promise<void> queued;
  auto second = std::async(std::launch::async, [&] {
    server.connect({.on_notice = [&](std::string_view) { queued.set_value(); }});
  });
  queued.get_future().wait();
  first->generate(some_tokens(1), {.max_tokens = 2, .ignore_end_of_text = true});
  first.reset();
  second.get();
  EXPECT_EQ(server.metric("cryptogen_tokens_total"), 2);
  EXPECT_EQ(server.metric(kDisplaced), 0);
}

// A text starts with a request to drop the last one's key, which has no answer. The client is
// displaced as it sends that, having found its connection open.
TEST_F(Idle, BeingDisplacedJustAsARequestLeavesCostsNoRetry) {
  RunningServer server({.model = source(),
                        .reveal_logits = true,
                        .max_clients = 1,
                        .max_waiting = 1,
                        .idle_after = 0s});
  Bytes drop(5 * sizeof(u32));
  drop[0] = protocol::Request::kDropKey;
  bool is_armed = true;
  Client client = server.connect({.retries = 0});
  client.generate(some_tokens(1), {.max_tokens = 1});
  client.observe_traffic([&](auto /*direction*/, std::span<const u8> message) {
    if (std::ranges::equal(message, drop) && std::exchange(is_armed, false)) server.connect();
  });

  const Generation result = client.generate(some_tokens(1), {.max_tokens = 1});
  direct_.expect_greedy(result.prompt, result.tokens, kNearTie);
  EXPECT_EQ(server.metric(kDisplaced), 1);

  is_armed = true;
  EXPECT_EQ(client.perplexity(std::vector<Document>{some_tokens(2)}).tokens, 1);
  EXPECT_EQ(server.metric(kDisplaced), 2);
}

}  // namespace
}  // namespace cryptogen::test
