#include "store/memo_folder.h"

#include <gtest/gtest.h>

#include <set>

#include "base/text/text.h"
#include "support/tiny_model.h"

namespace cryptogen::store {
namespace {

namespace fs = std::filesystem;

class KeptWork : public testing::Test {
 protected:
  // As a new process has it.
  Memo place(u8 subject) {
    const auto notice = [this](std::string_view line, u64, u64) { notices.emplace_back(line); };
    return memo_in(folder, notice).about({&subject, 1});
  }

  // Returns the file that it added.
  fs::path keep(u8 subject) {
    const std::set<fs::path> before = files();
    place(subject).keep({Bytes{subject}, body});
    for (const fs::path& file : files()) {
      if (!before.contains(file)) return file;
    }
    return {};
  }

  bool has(u8 subject, size_t size = 100) {
    Bytes head(1);
    Bytes rest(size);
    if (!place(subject).recall({head, rest})) return false;
    EXPECT_EQ(head, Bytes{subject});
    EXPECT_EQ(rest, body);
    return true;
  }

  std::set<fs::path> files() const {
    std::error_code absent;
    return {fs::directory_iterator(folder, absent), fs::directory_iterator()};
  }

  const test::TempFolder parent;
  const fs::path folder = parent / "cache/cryptogen";
  const Bytes body = Bytes(100, 7);
  std::vector<std::string> notices;
};

TEST_F(KeptWork, ComesBackUnderItsOwnKeyAndToItsOwnerAlone) {
  EXPECT_FALSE(has(1));
  EXPECT_FALSE(fs::exists(folder));
  const fs::path file = keep(1);
  EXPECT_TRUE(has(1));
  EXPECT_FALSE(has(2));
  EXPECT_FALSE(has(1, 99));
  EXPECT_FALSE(has(1, 101));
  EXPECT_EQ(fs::status(folder).permissions(), fs::perms::owner_all);
  EXPECT_EQ(fs::status(file).permissions(), fs::perms::owner_read | fs::perms::owner_write);

  fs::permissions(file, fs::perms::group_write, fs::perm_options::add);
  EXPECT_FALSE(has(1));
  keep(1);
  EXPECT_TRUE(has(1));

  fs::rename(file, keep(2));
  EXPECT_FALSE(has(2));
}

TEST_F(KeptWork, ThatIsDamagedAnywhereIsNotUsedAndCanBeReplaced) {
  const fs::path file = keep(1);
  const std::string sound = text::read_bytes(file);
  for (size_t at = 0; at < sound.size(); ++at) {
    std::string flipped = sound;
    flipped[at] ^= 1;
    for (const std::string& damaged : {flipped, sound.substr(0, at)}) {
      test::write_file(file, damaged);
      ASSERT_FALSE(has(1)) << at;
    }
  }
  keep(1);
  EXPECT_TRUE(has(1));
}

TEST_F(KeptWork, GoesAfterAMonthWithoutUseAndOtherFilesStay) {
  const fs::path other = folder / "notes.memo";
  test::write_file(other, "mine");
  keep(1);
  keep(2);
  const auto wait_16_days = [&] {
    for (const fs::path& file : files()) {
      fs::last_write_time(file, fs::last_write_time(file) - std::chrono::days(16));
    }
  };
  wait_16_days();
  EXPECT_TRUE(has(2));
  wait_16_days();
  EXPECT_FALSE(has(1));
  EXPECT_TRUE(has(2));
  EXPECT_TRUE(fs::exists(other));
}

TEST_F(KeptWork, AFolderThatCannotBeWrittenGivesOneNoticeAndNoError) {
  test::write_file(parent / "cache", "a file in the folder's way");
  const Memo memo = place(1);
  memo.keep({body});
  memo.keep({body});
  ASSERT_EQ(notices.size(), 2);
  EXPECT_EQ(notices[1], "nothing is kept in " + folder.native() + ", since it cannot be written");
  EXPECT_FALSE(has(1));
}

}  // namespace
}  // namespace cryptogen::store
