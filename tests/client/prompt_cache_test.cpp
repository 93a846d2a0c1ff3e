#include "base/text/text.h"
#include "client/with_prompt_cache.h"
#include "store/prompt_file.h"
#include "store/sealed_file.h"
#include "support/holds.h"

namespace cryptogen::test {
namespace {

namespace fs = std::filesystem;
using PromptCache = WithPromptCache;

TEST_F(PromptCache, OutlivesBothPartiesAndServesEarlierPromptsAndReplies) {
  EXPECT_EQ(run(some_tokens(13), 3), 0);
  text_.push_back(5);
  EXPECT_EQ(run(text_), 15) << "all but the last token that was generated";
  EXPECT_EQ(notices_, "");
  text_.resize(15);
  text_.back() += 1;
  EXPECT_EQ(run(text_), 13) << "14 are shared, but the server has only seen a prompt end at 13";
  EXPECT_EQ(server_files().size(), 1);
}

// Releases 0.1.0 and 0.2.0 wrote the files, for this prompt and the first two tokens that they
// generated. Neither counted what its key had served, so that key must not serve again.
TEST_F(PromptCache, OneFromEachEarlierReleaseGivesItsTextButNotItsKey) {
  std::vector<Token> text = ModelInfo::load(source()).tokenize("the cat sat on the mat");
  text.insert(text.end(), {228, 290});
  for (const std::string version : {"1", "2"}) {
    fs::copy(CRYPTOGEN_TEST_DATA "/prompt-cache-v" + version, client_.prompt_cache,
             fs::copy_options::overwrite_existing);
    const auto old = store::PromptFile::read(client_.prompt_cache);
    EXPECT_EQ(old.tokens, text);

    EXPECT_EQ(run(text), 0);
    EXPECT_TRUE(holds(notices_, "an earlier release's"));
    EXPECT_NE(store::PromptFile::read(client_.prompt_cache).key, old.key);
    EXPECT_EQ(run(text), text.size() - 1);
    EXPECT_EQ(notices_, "");
  }
}

TEST_F(PromptCache, WhetherItIsSavedTellsNothingOfTokensOrOfWhyTheyEnded) {
  const RunningServer server(server_);
  for (const bool cancels : {false, false, true}) {
    const std::stop_source source;
    server.connect(client_).generate(some_tokens(1),
                                     {.max_tokens = cancels ? 9U : 1U, .stop = source.get_token()},
                                     [&](Token, std::string_view) {
                                       if (cancels) source.request_stop();
                                     });
  }
  EXPECT_EQ(server.metric("cryptogen_caches_total{outcome=\"saved\"}"), 3);
}

TEST_F(PromptCache, AServerThatLostItLearnsNothingOfTheNextPrompt) {
  run({1, 2});
  fs::remove(server_files().at(0));
  const RunningServer server(server_);
  server.connect(client_).generate(std::vector<Token>{3, 4}, {.max_tokens = 1});
  EXPECT_EQ(server.metric("cryptogen_caches_total{outcome=\"not_restored\"}"), 1)
      << "it is asked for, as it would be for a prompt that shared a prefix";
}

TEST_F(PromptCache, ServesNoOtherKeyOrModel) {
  const auto expect_miss = [&] {
    EXPECT_EQ(run(some_tokens(2)), 0);
    EXPECT_TRUE(holds(notices_, "the server has no sound cache"));
  };
  run(some_tokens(2));
  client_.api_key = "another";
  expect_miss();

  model::Weights retrained = tiny_model();
  retrained.blocks[0][model::kQkv].bias[0] += 1e-4F;
  write_model(folder_.path(), retrained);
  expect_miss();
  EXPECT_EQ(server_files().size(), 3);
}

TEST_F(PromptCache, DamageOnEitherSideCostsAPrefillAndAWarning) {
  const auto damage = [](const fs::path& path) {
    std::string bytes = text::read_bytes(path);
    bytes[bytes.size() / 2] ^= 1;
    write_file(path, bytes);
  };
  run(some_tokens(2));
  damage(server_files().at(0));
  EXPECT_EQ(run(some_tokens(2)), 0);
  EXPECT_TRUE(holds(notices_, "the server has no sound cache"));
  damage(client_.prompt_cache);
  EXPECT_EQ(run(some_tokens(2)), 0);
  EXPECT_TRUE(holds(notices_, "damaged"));
}

TEST_F(PromptCache, WhatCannotBeSavedLosesNothing) {
  write_file(client_.prompt_cache, "my only notes");
  run(some_tokens(1));
  EXPECT_TRUE(holds(notices_, "leaving it alone"));
  EXPECT_EQ(text::read_bytes(client_.prompt_cache), "my only notes");

  fs::remove(client_.prompt_cache);
  server_.cache_quota = 1000;
  run(some_tokens(1));
  EXPECT_TRUE(holds(notices_, "could not save"));
  EXPECT_TRUE(server_files().empty());

  client_.prompt_cache = folder_ / "absent/prompt";
  EXPECT_THROW(run({}), InputError);
}

}  // namespace
}  // namespace cryptogen::test
