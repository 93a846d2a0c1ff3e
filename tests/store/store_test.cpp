#include <gtest/gtest.h>
#include <sys/resource.h>

#include <csignal>

#include "base/text/text.h"
#include "store/cache_file.h"
#include "store/prompt_file.h"
#include "support/random_ciphertext.h"
#include "support/seeded.h"
#include "support/tiny_model.h"

namespace cryptogen::store {
namespace {

namespace fs = std::filesystem;
using namespace std::string_literals;

template <class Read>
std::optional<Unusable::Kind> fault_of(Read read) {
  try {
    read();
  } catch (const Unusable& unusable) {
    return unusable.kind;
  }
  return std::nullopt;
}

class Saved : public testing::Test {
 protected:
  std::optional<Unusable::Kind> prompt_fault() const {
    return fault_of([&] { PromptFile::read(path); });
  }
  auto file_count() const { return std::distance(fs::directory_iterator(folder.path()), {}); }

  const test::TempFolder folder;
  const fs::path path = folder / "a cache";
  const PromptFile prompt{.key = test::seeded(1).seed(),
                          .id = {1, 2},
                          .tokens = {464, 0, 50256},
                          .ends = {1, 3},
                          .label = {9},
                          .spent = 31,
                          .offer = {7}};
};

TEST_F(Saved, APromptFileComesBackWholeAndOnlyItsOwnerCanReadIt) {
  const fs::path crashed = path.native() + ".0123456789abcdef.draft";
  test::write_file(crashed, "");
  fs::last_write_time(crashed, fs::last_write_time(crashed) - std::chrono::hours(1));
  prompt.write(path);
  EXPECT_EQ(PromptFile::read(path), prompt);
  EXPECT_EQ(fs::status(path).permissions(), fs::perms::owner_read | fs::perms::owner_write);
  EXPECT_EQ(file_count(), 1);
}

// Users keep these files. Never change this test: add one for each new version.
TEST_F(Saved, APromptFileOfVersionOneOpens) {
  const std::string body = "CryptoGen prompt\1\0\0\0"s + std::string(32, 'k') +
                           std::string(16, 'i') + "\2\0\0\0\xD0\1\0\0\xDA\x0C\0\0"s;
  test::write_file(path, body +
                             "\x6C\x2A\xD5\xFB\xE7\x9A\xBB\x2C\x07\x85\x2A\x9E\xFC\x3A\xA9\x38"
                             "\x04\xC3\xDD\x5C\x50\xD8\xC0\x49\x15\x87\x99\xA9\xF7\xBF\xB5\xE3"s);
  const PromptFile read = PromptFile::read(path);
  EXPECT_EQ(read.tokens, (std::vector<Token>{464, 3290}));
  EXPECT_EQ(read.key[31], 'k');
  EXPECT_EQ(read.id[0], 'i');
}

TEST_F(Saved, APromptFileOfVersionTwoOpens) {
  const std::string body = "CryptoGen prompt\2\0\0\0"s + std::string(32, 'k') +
                           std::string(16, 'i') + "\2\0\0\0\xD0\1\0\0\xDA\x0C\0\0"s +
                           "\1\0\0\0\1\0\0\0"s + std::string(32, 'l');
  test::write_file(path, body +
                             "\xC9\x39\xF9\xEE\xB3\xDA\xA2\xBE\x91\x33\x2D\x83\x75\xD2\x75\xB2"
                             "\x03\x24\x30\x50\x9D\xA8\x67\xC0\x1B\xCF\x45\x5C\x7E\x2E\xE5\x56"s);
  const PromptFile read = PromptFile::read(path);
  EXPECT_EQ(read.tokens, (std::vector<Token>{464, 3290}));
  EXPECT_EQ(read.ends, std::set<size_t>{1});
  EXPECT_EQ(read.label[31], 'l');
}

TEST_F(Saved, APromptFileOfVersionThreeOpens) {
  const std::string body = "CryptoGen prompt\3\0\0\0"s + std::string(32, 'k') +
                           std::string(16, 'i') + "\2\0\0\0\xD0\1\0\0\xDA\x0C\0\0"s +
                           "\1\0\0\0\1\0\0\0"s + std::string(32, 'l') + "\x1F\0\0\0"s +
                           std::string(32, 'o');
  test::write_file(path, body +
                             "\x72\x9A\x5E\x2B\x58\xB6\x13\x11\x8B\x6C\xA2\xC6\xC2\xD8\xB5\xCE"
                             "\xEC\x37\xDE\xFF\x54\x2D\x6B\x22\x65\x79\x94\x22\x3D\xAE\xD3\x05"s);
  const PromptFile read = PromptFile::read(path);
  EXPECT_EQ(read.tokens, (std::vector<Token>{464, 3290}));
  EXPECT_EQ(read.spent, 31);
  EXPECT_EQ(read.offer[31], 'o');
}

TEST_F(Saved, APromptFileWipesItsKey) {
  alignas(PromptFile) std::array<u8, sizeof(PromptFile)> storage{};
  const auto holds_key = [&] { return !std::ranges::search(storage, prompt.key).empty(); };
  const auto* copy = new (storage.data()) PromptFile(prompt);
  EXPECT_TRUE(holds_key());
  copy->~PromptFile();
  EXPECT_FALSE(holds_key());
}

TEST_F(Saved, EveryChangedByteAndEveryCutIsNoticed) {
  EXPECT_EQ(prompt_fault(), Unusable::kMissing);
  prompt.write(path);
  const std::string good = text::read_bytes(path);
  for (size_t at = 0; at < good.size(); ++at) {
    std::string bad = good;
    bad[at] = static_cast<char>(~bad[at]);
    test::write_file(path, bad);
    EXPECT_EQ(prompt_fault(), at < 20 ? Unusable::kForeign : Unusable::kDamaged) << at;
    test::write_file(path, good.substr(0, at));
    EXPECT_EQ(prompt_fault(), Unusable::kDamaged) << at;
  }
  test::write_file(path, good + 'x');
  EXPECT_EQ(prompt_fault(), Unusable::kDamaged);
}

TEST_F(Saved, AWriteThatFailsOrIsAbandonedLeavesTheLastGoodFile) {
  prompt.write(path);
  SealedWriter(path, CacheFile::kFormat, 3).write(Bytes(2));

  rlimit before{};
  getrlimit(RLIMIT_FSIZE, &before);
  const rlimit full{.rlim_cur = 50, .rlim_max = before.rlim_max};
  std::signal(SIGXFSZ, SIG_IGN);
  setrlimit(RLIMIT_FSIZE, &full);
  EXPECT_THROW(PromptFile().write(path), Error);
  setrlimit(RLIMIT_FSIZE, &before);

  EXPECT_EQ(PromptFile::read(path), prompt);
  EXPECT_EQ(file_count(), 1);
}

TEST_F(Saved, ACacheFileComesBackUnderItsOwnNameAlone) {
  const he::Context context;
  const attention::Packing packing(context, 2, 16);
  Prg prg = test::seeded(1);
  attention::Sequence sequence(context, packing, 2, {});
  sequence.restore({64, 5}, [&](size_t /*size*/) { return test::random_ciphertext(context, prg); });

  const CacheFile file(test::kTinyShape.context, {1});
  SealedWriter writer(path, CacheFile::kFormat, file.contents_size(sequence));
  file.write(writer, sequence);
  writer.commit();
  attention::Sequence restored(context, packing, 2, {});
  file.read(path, restored);
  const attention::Segment last = restored.cache(1).segments().at(1);
  EXPECT_EQ(last.tokens, 5);
  EXPECT_TRUE(std::ranges::equal(last.parts->values.at(0).c1.words(),
                                 sequence.cache(1).segments()[1].parts->values[0].c1.words()));
  EXPECT_EQ(last.parts->keys.at(0).noise, context.noise().upload());

  EXPECT_EQ(fault_of([&] { CacheFile(test::kTinyShape.context, {2}).read(path, restored); }),
            Unusable::kDamaged);
  const std::string good = text::read_bytes(path);
  for (const auto& [at, bytes] : {std::pair{52, "\xFF"s},
                                  {56, "A"s},
                                  {60, "\4"s},
                                  {1000, "\1\2"s},
                                  {1000, std::string(20, '\xFF')}}) {
    test::write_file(path, std::string(good).replace(at, bytes.size(), bytes));
    EXPECT_EQ(fault_of([&] { file.read(path, restored); }), Unusable::kDamaged) << at;
    EXPECT_EQ(restored.cache(1).segments().at(1).parts, last.parts);
  }
}

}  // namespace
}  // namespace cryptogen::store
