// A model's weights and configuration.

#include "base/text/text.h"
#include "fuzz/fuzz.h"
#include "model/family/family.h"
#include "support/tiny_model.h"

namespace cryptogen::fuzz {
namespace {

constexpr std::array kNames = {"model.safetensors", "config.json"};

struct Specimens {
  Specimens() {
    const model::Shape shape{
        .vocabulary = 4, .context = 2, .width = 2, .heads = 1, .blocks = 1, .inner = 2};
    test::write_model(folder.path(), test::tiny_weights(shape));
    for (const char* name : kNames) contents.push_back(text::read_bytes(folder / name));
  }

  test::TempFolder folder;
  std::vector<std::string> contents;
};

}  // namespace

void parse(u8 mode, std::span<const u8> edits) {
  static const Specimens kSound;
  for (size_t i = 0; i < kNames.size(); ++i) {
    const std::string& sound = kSound.contents[i];
    test::write_file(kSound.folder / kNames[i], i == mode % 2U ? edited(sound, edits) : sound);
  }
  const model::Weights weights = test::read_weights(kSound.folder.path());
  require(weights.blocks.size() == weights.config.shape.blocks);
}

}  // namespace cryptogen::fuzz
