// Tokens, rate limits and the environment.

#include <map>

#include "model/hub_fixture.h"
#include "support/expect_error.h"
#include "support/holds.h"

namespace cryptogen::model {
namespace {

TEST_F(Hub, WaitsAsLongAsARateLimitAsksAndSaysWhy) {
  const std::vector<std::pair<MockHub::Headers, int>> cases = {
      {{{"Retry-After", "7"}}, 8},
      {{{"RateLimit", R"("resolvers"; r=0; t=55)"}, {"Retry-After", "7"}}, 56},
      {{{"RateLimit", R"("resolvers";r=3;t=55)"}, {"Retry-After", "7"}}, 8}};
  for (const auto& [headers, seconds] : cases) {
    std::filesystem::remove_all(home);
    slept = {};
    start({.limited = 5, .limit_headers = headers});
    EXPECT_TRUE(test::holds(stages(), "s: the hub has reached its rate limit"));
    EXPECT_EQ(slept, std::chrono::seconds(5 * seconds));
  }
}

TEST_F(Hub, NamesARateLimitThatItCannotWaitOut) {
  start({.limited = 100, .limit_headers = {{"Retry-After", "86400"}}});
  test::expect_error<ConnectionError>([&] { get(); }, {"429", "limits requests", "in 86400 s"});
  EXPECT_EQ(slept.count(), 0);
  start({.limited = 100, .limit_headers = {{"Retry-After", "1"}}});
  test::expect_error<ConnectionError>([&] { get(); }, {"limits requests"});
  EXPECT_EQ(hub->requests().size(), 6);
  start({.limited = 100});
  test::expect_error<ConnectionError>([&] { get(); }, {"limits requests", "later"});
}

TEST_F(Hub, DropsAnExpiredTokenForAPublicModelAndNamesItForAPrivateOne) {
  options.token = "expired";
  start({.token = "secret"});
  test::expect_error<ModelError>([&] { get(); }, {"your token is wrong or has expired"});
  start({});
  EXPECT_TRUE(test::holds(stages(), "the hub rejects your token"));
  expect_model();
}

TEST_F(Hub, SendsNoTokenIfToldNotTo) {
  options.token = "secret";
  options.send_token = false;
  start({.token = "secret"});
  test::expect_error<ModelError>([&] { get(); }, {"HF_HUB_DISABLE_IMPLICIT_TOKEN"});
  ASSERT_EQ(hub->requests().size(), 1);
  EXPECT_EQ(hub->requests().front().authorization, "");
}

TEST(HubOptions, FollowTheEnvironmentAsHuggingFaceDoes) {
  const test::TempFolder home;
  std::map<std::string, std::string> variables;
  const auto with = [&](const std::string& name, const std::string& value) {
    variables[name] = value;
    return HubOptions::from_environment([&](const char* wanted) {
      return variables.contains(wanted) ? variables[wanted].c_str() : nullptr;
    });
  };
  test::write_file(home / "hf/token", "saved\n");
  EXPECT_EQ(with("HOME", "").cache, "");
  EXPECT_EQ(with("HOME", home.path()).cache, home / ".cache/huggingface/hub");
  EXPECT_EQ(with("XDG_CACHE_HOME", "/xdg").cache, "/xdg/huggingface/hub");
  EXPECT_EQ(with("XDG_CACHE_HOME", "/xdg").own_cache, "/xdg/cryptogen");
  EXPECT_EQ(with("CRYPTOGEN_CACHE", "~/kept").own_cache, home / "kept");
  EXPECT_EQ(with("CRYPTOGEN_CACHE", "off").own_cache, "");
  EXPECT_EQ(with("HF_HOME", "~/hf").cache, home / "hf/hub");
  EXPECT_EQ(with("HUGGINGFACE_HUB_CACHE", "/older").cache, "/older");
  EXPECT_EQ(with("HF_HUB_CACHE", "/models").cache, "/models");
  EXPECT_EQ(with("HF_HUB_CACHE", "$XDG_CACHE_HOME${XDG_CACHE_HOME}/$NO/${NO}$").cache,
            "/xdg/xdg/$NO/${NO}$");
  EXPECT_EQ(with("HF_TOKEN", "").token, "saved");
  EXPECT_EQ(with("HUGGING_FACE_HUB_TOKEN", "older").token, "older");
  EXPECT_EQ(with("HF_TOKEN", " given\r\n").token, "given");
  EXPECT_TRUE(with("HF_HUB_DISABLE_IMPLICIT_TOKEN", "0").send_token);
  EXPECT_FALSE(with("HF_HUB_DISABLE_IMPLICIT_TOKEN", "1").send_token);
  EXPECT_TRUE(with("TRANSFORMERS_OFFLINE", "1").offline);
  EXPECT_FALSE(with("HF_HUB_OFFLINE", "0").offline);
  EXPECT_TRUE(with("HF_HUB_OFFLINE", "true").offline);
  EXPECT_EQ(with("HF_ENDPOINT", "http://127.0.0.1").endpoint, "http://127.0.0.1");
  EXPECT_EQ(with("SSL_CERT_FILE", "/ca.pem").ca_file, "/ca.pem");
  EXPECT_EQ(with("HF_HUB_DOWNLOAD_TIMEOUT", "90").timeout.count(), 90);
}

}  // namespace
}  // namespace cryptogen::model
