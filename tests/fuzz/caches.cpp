// Both halves of a prompt cache. Nothing but the very file that was saved may be accepted.

#include "base/text/text.h"
#include "fuzz/fuzz.h"
#include "store/cache_file.h"
#include "store/prompt_file.h"
#include "support/random_ciphertext.h"
#include "support/seeded.h"
#include "support/tiny_model.h"

namespace cryptogen::fuzz {
namespace {

using namespace store;

struct Specimens {
  Specimens() {
    PromptFile{.key = {1}, .id = {2}, .tokens = {3, 4}}.write(path);
    prompt = text::read_bytes(path);

    Prg prg = test::seeded(1);
    attention::Sequence saved = empty;
    saved.restore({5}, [&](size_t /*size*/) { return test::random_ciphertext(context, prg); });
    SealedWriter writer(path, CacheFile::kFormat, file.contents_size(saved));
    file.write(writer, saved);
    writer.commit();
    cache = text::read_bytes(path);
  }

  const test::TempFolder folder;
  const std::filesystem::path path = folder / "file";
  const he::Context context;
  const attention::Packing packing{context, 2, 16};
  const attention::Sequence empty{context, packing, 1, {}};
  const CacheFile file{160, {}};
  std::string prompt;
  std::string cache;
};

}  // namespace

void parse(u8 mode, std::span<const u8> edits) {
  static const Specimens kSound;
  const std::string& sound = mode % 2 == 0 ? kSound.prompt : kSound.cache;
  const std::string bytes = edited(sound, edits);
  test::write_file(kSound.path, bytes);
  if (mode % 2 == 0) {
    PromptFile::read(kSound.path);
  } else {
    attention::Sequence restored = kSound.empty;
    kSound.file.read(kSound.path, restored);
  }
  require(bytes == sound);
}

}  // namespace cryptogen::fuzz
