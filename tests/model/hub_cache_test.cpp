// Caches that `huggingface_hub`, or an earlier release, has filled in part.

#include <algorithm>

#include "model/hub_fixture.h"
#include "model/tokenizer/tokenizer.h"
#include "support/expect_error.h"
#include "support/holds.h"

namespace cryptogen::model {
namespace {

namespace fs = std::filesystem;

/// The cache has the main branch's three essential files, and no word on any other.
class PartlyCached : public Hub {
 protected:
  PartlyCached() {
    test::write_model(snapshot, weights);
    test::write_file(home / "refs/main", commit);
  }

  const std::string commit = std::string(40, 'c');
  const fs::path snapshot = home / "snapshots" / commit;
};

TEST_F(PartlyCached, FetchesTheOptionalFilesAndRecordsTheAbsentOnes) {
  test::write_file(model / "tokenizer_config.json", R"({"add_prefix_space": true})");
  test::write_file(model / "generation_config.json", R"({"eos_token_id": [3, 4]})");
  start({});
  const Tokenizer tokenizer = Tokenizer::read(get());
  EXPECT_EQ(tokenizer.encode("a"), tokenizer.encode(" a"));
  EXPECT_EQ(read_config(get()).end_tokens, (std::vector<Token>{3, 4}));
  EXPECT_TRUE(fs::is_regular_file(home / ".no_exist" / commit / "added_tokens.json"));
  EXPECT_EQ(ranges(), Strings{});

  start({});
  EXPECT_EQ(stages(), "");
  EXPECT_TRUE(hub->requests().empty());
}

TEST_F(PartlyCached, BelievesWhatIsRecordedAsAbsent) {
  for (const char* name :
       {"adapter_config.json", "added_tokens.json", "chat_template.jinja", "generation_config.json",
        "special_tokens_map.json", "tokenizer_config.json"}) {
    test::write_file(home / ".no_exist" / commit / name, "");
  }
  expect_model();
  EXPECT_TRUE(hub->requests().empty());
}

TEST_F(PartlyCached, BelievesAListingOfTheCommit) {
  const fs::path listing = home / "trees" / (commit + ".json");
  test::write_file(listing, R"({"format_version": 1, "files": {"config.json": {}}})");
  expect_model();
  EXPECT_TRUE(hub->requests().empty());

  test::write_file(listing, R"({"format_version": 1, "files": {"added_tokens.json": {}}})");
  options.offline = true;
  test::expect_error<ModelError>([&] { get(); }, {"not complete"});
}

TEST_F(PartlyCached, SaysWhatItAssumesWhenTheHubCannotBeAsked) {
  options.offline = true;
  EXPECT_TRUE(test::holds(stages(), "assuming that acme/tiny has no adapter_config.json, gen"));
  expect_model();
  EXPECT_TRUE(hub->requests().empty());

  options.offline = false;
  start({.token = "secret"});
  EXPECT_TRUE(test::holds(stages(), "assuming"));
  hub.reset();
  EXPECT_TRUE(test::holds(stages(), "assuming"));
  EXPECT_FALSE(fs::exists(home / ".no_exist"));
}

TEST_F(PartlyCached, AsksOnceUnderARateLimitAndUsesTheCache) {
  start({.limited = 100, .limit_headers = {{"RateLimit", R"("resolvers";r=0;t=3)"}}});
  EXPECT_TRUE(test::holds(stages(), "assuming"));
  EXPECT_EQ(get(Need::kWeights), snapshot);
  EXPECT_EQ(hub->requests().size(), 1);
  EXPECT_EQ(slept.count(), 0);
}

TEST_F(PartlyCached, GoesOnWithoutAnAnswerAboutOneOptionalFile) {
  test::write_file(model / "generation_config.json", "{}");
  for (const int status : {503, 403}) {
    start({.answers = {{"adapter_config.json", {status}}}});
    EXPECT_TRUE(test::holds(stages(), "has no adapter_config.json"));
    EXPECT_EQ(std::ranges::count(hub->requests(), "adapter_config.json", &MockHub::Request::file),
              1);
  }
  EXPECT_TRUE(fs::exists(snapshot / "generation_config.json"));
  EXPECT_FALSE(fs::exists(home / ".no_exist" / commit / "adapter_config.json"));
}

TEST_F(PartlyCached, FollowsAMainBranchThatHasMovedOnlyIfAllOfItArrives) {
  const std::string next(40, 'd');
  start({.commit = next, .answers = {{"model.safetensors", {503}}}});
  EXPECT_EQ(get(), snapshot);
  start({.commit = next});
  EXPECT_EQ(get(), home / "snapshots" / next);
}

TEST_F(PartlyCached, NeverTakesAnotherBranchForMain) {
  fs::rename(home / "refs/main", home / "refs/experiment");
  hub.reset();
  test::expect_error<ConnectionError>([&] { get(); }, {"check the network"});
  options.offline = true;
  test::expect_error<ModelError>([&] { get(); }, {"main branch", "--offline"});
  test::write_file(home / "refs/main", std::string(40, 'a'));
  test::expect_error<ModelError>([&] { get(); }, {"main branch"});
}

TEST_F(PartlyCached, FindsGpt2UnderItsOldName) {
  fs::rename(home, cache / "models--gpt2");
  options.offline = true;
  for (const char* id : {"openai-community/gpt2", "gpt2"}) {
    EXPECT_EQ(locate(id, Need::kEverything, options), cache / "models--gpt2/snapshots" / commit);
  }
}

}  // namespace
}  // namespace cryptogen::model
