#include "model/hub/hub.h"

#include <algorithm>
#include <future>

#include "base/text/text.h"
#include "model/family/family.h"
#include "model/hub/cache.h"
#include "model/hub_fixture.h"
#include "model/tokenizer/tokenizer.h"
#include "support/expect_error.h"
#include "support/holds.h"
#include "support/tiny_model.h"

namespace cryptogen::model {
namespace {

namespace fs = std::filesystem;

TEST_F(Hub, TakesAFolderAsItIsAndAsksNobodyAboutAPath) {
  EXPECT_EQ(locate(model.path(), Need::kEverything, options), model.path());
  test::expect_error<ModelError>([&] { locate(model / "config.json", Need::kEverything, options); },
                                 {"give the folder"});
  for (const std::string name :
       {"", "./absent", "/absent", "a/b/c", "~/x", "a/..", "a--b", "a?b\n"}) {
    test::expect_error<ModelError>([&] { locate(name, Need::kEverything, options); },
                                   {"no folder"});
  }
  EXPECT_TRUE(hub->requests().empty());
}

TEST_F(Hub, WritesTheSharedLayoutAndThenNeedsNoNetwork) {
  const std::string commit(40, 'c');
  EXPECT_EQ(get(), home / "snapshots" / commit);
  EXPECT_EQ(text::read_bytes(home / "refs/main"), commit);
  EXPECT_EQ(fs::read_symlink(get() / "config.json"), "../../blobs/" + hub->etag("config.json"));
  const size_t requests = hub->requests().size();
  expect_model();
  EXPECT_EQ(hub->requests().size(), requests);
}

TEST_F(Hub, FetchesOnlyWhatIsNeeded) {
  EXPECT_EQ(Tokenizer::read(get(Need::kTokenizer)).size(), 300);
  EXPECT_EQ(ranges(), Strings{});
  expect_model();
  fs::remove(blob());
  expect_model();
  EXPECT_EQ(ranges(), (Strings{"", ""}));
}

TEST_F(Hub, FetchesShardsAndTheOlderTokenizerFiles) {
  fs::rename(model / "model.safetensors", model / "a b#1?.safetensors");
  fs::remove(model / "tokenizer.json");
  test::write_file(model / "model.safetensors.index.json",
                   R"({"weight_map": {"x": "a b#1?.safetensors"}})");
  test::write_file(model / "vocab.json", R"({"a": 0})");
  test::write_file(model / "merges.txt", "#version: 0.2\n");
  test::write_file(model / "added_tokens.json", R"({"<x>": 1})");
  test::write_file(model / "special_tokens_map.json", R"({"bos_token": "<y>"})");
  start({});
  expect_model();
  EXPECT_EQ(Tokenizer::read(get()).encode("a<x><y>"), (std::vector<Token>{0, 1, 2}));
}

TEST_F(Hub, ReportsProgressAndResumesAfterBeingCancelled) {
  const auto cancel = [](std::string_view stage, u64, u64) {
    if (stage == "downloading model.safetensors") throw std::domain_error("cancelled");
  };
  EXPECT_THROW(get(Need::kEverything, cancel), std::domain_error);
  std::vector<u64> done;
  get(Need::kEverything, [&](std::string_view, u64 bytes, u64) { done.push_back(bytes); });
  EXPECT_TRUE(std::ranges::is_sorted(done));
  EXPECT_EQ(done.back(), fs::file_size(blob()));
  EXPECT_TRUE(ranges().at(1).starts_with("bytes="));
}

TEST_F(Hub, FollowsRelativeRedirectsButNotForEver) {
  start({.route = Route::kLoop});
  test::expect_error<ConnectionError>([&] { get(); }, {"redirects without end"});
  options.token = "secret";
  start({.route = Route::kRelative, .token = "secret"});
  expect_model();
}

TEST_F(Hub, TakesTheHashFromARedirectToStorageOnTheSameHost) {
  start({.route = Route::kSameHost});
  expect_model();
  EXPECT_TRUE(fs::exists(blob()));
}

TEST_F(Hub, NeedsNoLengthToResumeOrToCheckAFile) {
  for (const auto no_length : {MockHub::NoLength::kHead, MockHub::NoLength::kAll}) {
    fs::remove_all(home);
    start({.faults = {Fault::kCutOff, Fault::kCorrupt}, .no_length = no_length});
    expect_model();
    EXPECT_EQ(ranges(), (Strings{"", "bytes=1000-", ""}));
  }
}

TEST_F(Hub, RecordsOnlyTheHubsOwnWordThatAFileIsAbsent) {
  const std::string commit(40, 'c');
  const std::string name = "chat_template.jinja";
  test::write_file(model / name, "{{ messages }}");
  for (const MockHub::Headers& headers : std::vector<MockHub::Headers>{
           {},
           {{"X-Error-Code", "EntryNotFound"}},
           {{"X-Repo-Commit", commit}},
           {{"X-Error-Code", "RevisionNotFound"}, {"X-Repo-Commit", commit}},
           {{"X-Error-Code", "EntryNotFound"}, {"X-Repo-Commit", std::string(40, 'd')}}}) {
    fs::remove_all(home);
    start({.answers = {{name, {404, headers}}}});
    EXPECT_TRUE(test::holds(stages(), "assuming that acme/tiny has no " + name + ";"));
    EXPECT_FALSE(fs::exists(home / ".no_exist" / commit / name));
    start({});
    EXPECT_TRUE(fs::exists(get(Need::kTokenizer) / name));
  }
}

TEST_F(Hub, KeepsTheTokenFromOtherHosts) {
  start({.route = Route::kStorage, .faults = {Fault::kCutOff}, .token = "secret"});
  test::expect_error<ModelError>([&] { get(); }, {"HF_TOKEN"});
  const size_t before = hub->requests().size();
  options.token = "secret";
  expect_model();
  const auto requests = hub->requests();
  for (const MockHub::Request& request : std::span(requests).subspan(before)) {
    EXPECT_EQ(request.authorization, request.to_storage ? "" : "Bearer secret");
  }
  EXPECT_TRUE(requests.back().to_storage);
  EXPECT_EQ(requests.back().range, "bytes=1000-");
}

TEST_F(Hub, KeepsResumingWhileBytesArrive) {
  start({.faults = {Fault::kCutOff, Fault::kBusy, Fault::kCutOff, Fault::kCutOff, Fault::kCutOff}});
  expect_model();
  EXPECT_EQ(ranges(), (Strings{"", "bytes=1000-", "bytes=1000-", "bytes=2000-", "bytes=3000-",
                               "bytes=4000-"}));
}

TEST_F(Hub, StartsAgainIfTheRangeIsIgnored) {
  start({.faults = {Fault::kCutOff, Fault::kIgnoresRange}});
  expect_model();
  EXPECT_EQ(ranges().size(), 2);
}

TEST_F(Hub, GivesUpOnSilenceAndTriesAgain) {
  options.timeout = std::chrono::seconds(1);
  start({.faults = {Fault::kSilent}});
  expect_model();
  EXPECT_EQ(ranges().size(), 2);
}

TEST_F(Hub, NeverKeepsWrongBytes) {
  const std::vector<std::pair<Fault, std::string>> cases = {
      {Fault::kCorrupt, "does not match its hash"},
      {Fault::kTooLong, "longer"},
      {Fault::kBusy, "503"}};
  for (const auto& [fault, cause] : cases) {
    start({.faults = std::vector(10, fault)});
    test::expect_error<ConnectionError>([&] { get(); }, {"acme/tiny", cause});
    EXPECT_FALSE(fs::exists(blob()));
  }
  test::write_file(blob().native() + ".incomplete", "left by a crash");
  start({});
  expect_model();
  EXPECT_EQ(ranges(), (Strings{"bytes=15-", ""}));
}

TEST_F(Hub, MakesNoPathFromAHeaderThatIsNotHex) {
  start({.commit = "../../" + std::string(34, 'c')});
  test::expect_error<ConnectionError>([&] { get(); }, {"no valid commit"});
  start({.etag = "../../" + std::string(34, 'c')});
  test::expect_error<ConnectionError>([&] { get(); }, {"no valid commit"});
  EXPECT_TRUE(fs::is_empty(cache.path()));
}

TEST_F(Hub, RefusesWhatItCannotRunBeforeFetchingWeights) {
  test::expect_error<ModelError>([&] { locate("acme/absent", Need::kEverything, options); },
                                 {"acme/absent", "check the name"});
  test::write_file(model / "config.json", R"({"model_type": "mistral"})");
  start({.commit = std::string(40, 'a')});
  test::expect_error<ModelError>([&] { get(); }, {"mistral"});
  EXPECT_EQ(ranges(), Strings{});

  test::write_model(model.path(), weights);
  fs::rename(model / "model.safetensors", model / "pytorch_model.bin");
  start({});
  test::expect_error<ModelError>([&] { get(); }, {"no model.safetensors", "save_pretrained"});
}

TEST_F(Hub, NamesAnAdapterOrAnotherTokenizerBeforeFetchingWeights) {
  fs::remove(model / "tokenizer.json");
  test::write_file(model / "tokenizer_config.json", R"({"tokenizer_class": "BertTokenizer"})");
  start({.commit = std::string(40, '1')});
  test::expect_error<ModelError>([&] { get(); }, {"BertTokenizer"});

  test::write_file(model / "adapter_config.json", "{}");
  start({.commit = std::string(40, '2')});
  test::expect_error<ModelError>([&] { get(); }, {"adapter_config.json", "merge_and_unload"});
  EXPECT_EQ(ranges(), Strings{});

  fs::remove(model / "config.json");
  start({.commit = std::string(40, '3')});
  test::expect_error<ModelError>([&] { get(); }, {"adapter_config.json", "merge_and_unload"});
}

TEST_F(Hub, TwoDownloadsAtOnceShareTheWork) {
  auto other = std::async(std::launch::async, [&] { return get(); });
  const fs::path snapshot = get();
  EXPECT_EQ(other.get(), snapshot);
  EXPECT_EQ(ranges().size(), 1);
}

TEST_F(Hub, WaitsForALockButNotForEver) {
  std::optional held = Cache(cache.path(), "acme/tiny").lock(hub->etag("config.json"), {}, {});
  options.lock_timeout = {};
  test::expect_error<Error>([&] { get(); },
                            {"stalled download", hub->etag("config.json") + ".lock"});
  get(Need::kEverything, [&](std::string_view, u64, u64) { held.reset(); });
  EXPECT_TRUE(fs::exists(blob()));
}

TEST_F(Hub, NamesTheSettingAtFault) {
  options.cache = model / "config.json";
  test::expect_error<Error>([&] { get(); }, {"cannot write", "HF_HUB_CACHE"});
  options.token = "a\r\nX-Other: b";
  test::expect_error<InputError>([&] { get(); }, {"HF_TOKEN"});
  options.endpoint = "ftp://127.0.0.1";
  test::expect_error<InputError>([&] { get(); }, {"HF_ENDPOINT"});
}

}  // namespace
}  // namespace cryptogen::model
