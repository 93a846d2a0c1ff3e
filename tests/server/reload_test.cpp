// Changing the certificate and the API keys of a running server.

#include <future>

#include "support/certificate.h"
#include "support/holds.h"
#include "support/running_server.h"
#include "support/thrown.h"
#include "support/with_tiny_model.h"

namespace cryptogen::test {
namespace {

using Numbers = std::vector<size_t>;
using Reloading = WithThreads;

TEST_F(Reloading, EndsARevokedKeysConnectionsServedOrWaitingAndNoOthers) {
  RunningServer server(
      {.model = source(), .max_clients = 2, .max_waiting = 1, .idle_after = std::chrono::hours(1)},
      {.api_keys = {"revoked", "kept"}});
  Client served = server.connect({.api_key = "revoked", .retries = 9});
  std::optional<Client> kept = server.connect({.api_key = "kept"});
  std::promise<void> queued;
  auto waiting = std::async(std::launch::async, [&] {
    server.connect({.api_key = "revoked", .on_notice = [&](auto) { queued.set_value(); }});
  });
  queued.get_future().wait();

  server.reload({.api_keys = {"kept", "new"}});
  EXPECT_THROW(waiting.get(), ConnectionError);
  for (const size_t i : {0, 1}) EXPECT_TRUE(holds(server.line(i), "its API key was revoked"));
  EXPECT_EQ(server.metric("cryptogen_connections_total{outcome=\"unauthorised\"}"), 2);
  kept.reset();
  EXPECT_TRUE(holds(server.line(2), "client 2: done"));
  EXPECT_TRUE(holds(server.line(2), "with key 2"));
  server.connect({.api_key = "new"});
  EXPECT_TRUE(holds(server.line(3), "with key 3"));
  EXPECT_TRUE(holds(thrown<ProtocolError>([&] { served.generate({}); }), "the API key is wrong"));

  server.reload({.api_keys = {"revoked"}});
  EXPECT_NO_THROW(server.connect({.api_key = "revoked"}));
}

TEST_F(Reloading, ChangesEverythingOrNothing) {
  const Certificate old;
  const Certificate fresh;
  RunningServer server({.model = source()}, {old.certificate, old.key, {"old"}});
  for (const Access& bad : {Access{fresh.certificate, old.key, {"new"}},
                            Access{fresh.certificate, fresh.key, {"new", ""}},
                            Access{fresh.certificate, fresh.key}, Access{.api_keys = {"new"}}}) {
    EXPECT_THROW(server.reload(bad), InputError);
  }
  std::optional<Client> earlier = server.connect({.tls_ca = old.certificate, .api_key = "old"});

  server.reload({fresh.certificate, fresh.key, {"old"}});
  earlier.reset();
  EXPECT_TRUE(holds(server.line(0), "client 1: done"));
  EXPECT_NO_THROW(server.connect({.tls_ca = fresh.certificate, .api_key = "old"}));
  EXPECT_THROW(server.connect({.tls_ca = old.certificate, .api_key = "old"}), ProtocolError);
}

TEST(KeyNumbers, FollowTheKeyAndAreNeverGivenTwice) {
  const auto reload = Listener("127.0.0.1", 0, {.api_keys = {"a", "a", "b", "c"}}).reloader();
  EXPECT_EQ(reload({.api_keys = {"b", "a"}}), (Numbers{3, 1}));
  EXPECT_EQ(reload({.api_keys = {"d", "c"}}), (Numbers{5, 4}));
}

}  // namespace
}  // namespace cryptogen::test
