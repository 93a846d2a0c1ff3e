#include "store/prompt_file.h"

#include "base/text/numerals.h"
#include "store/sealed_file.h"

namespace cryptogen::store {
namespace {

constexpr Format kPromptFormat{.magic = "CryptoGen prompt", .version = 3, .oldest = 1};

// Beyond any model's context. A damaged count must not make us read a huge file.
constexpr size_t kMaxSavedTokens = size_t{1} << 24;

// One that a crash has left holds a key and tokens.
void remove_old_drafts(const std::filesystem::path& path) {
  constexpr size_t kRandomDigits = 16;
  std::error_code unlisted;
  for (const auto& entry : std::filesystem::directory_iterator(path.parent_path(), unlisted)) {
    const std::filesystem::path stem = entry.path().stem();
    if (stem.stem() == path.filename() && stem.has_extension() &&
        text::is_hex(stem.extension().native().substr(1), kRandomDigits)) {
      SealedWriter::remove_if_abandoned(entry.path());
    }
  }
}

std::vector<u32> read_list(SealedReader& file) {
  const size_t count = file.read_u32();
  if (count > kMaxSavedTokens) file.damaged("too many tokens");
  const Bytes bytes = file.read(count * sizeof(u32));
  std::vector<u32> list;
  for (Reader reader(bytes); reader.remaining() > 0;) list.push_back(reader.get_u32());
  return list;
}

template <class List>
void put_list(Writer& writer, const List& list) {
  writer.put_u32(static_cast<u32>(list.size()));
  for (const size_t item : list) writer.put_u32(static_cast<u32>(item));
}

}  // namespace

PromptFile PromptFile::read(const std::filesystem::path& path) {
  SealedReader file(path, kPromptFormat);
  PromptFile saved;
  file.read_into(saved.key);
  file.read_into(saved.id);
  saved.tokens = read_list(file);
  if (file.version() >= 2) {
    for (const size_t end : read_list(file)) {
      if (end > saved.tokens.size()) file.damaged("a prompt ends beyond the text");
      saved.ends.insert(end);
    }
    file.read_into(saved.label);
  }
  if (file.version() >= 3) {
    saved.spent = file.read_u32();
    file.read_into(saved.offer);
  }
  file.finish();
  return saved;
}

void PromptFile::write(const std::filesystem::path& path) const {
  // The key goes straight to the file, so that no buffer is left with a copy.
  Writer rest;
  rest.put(id);
  put_list(rest, tokens);
  put_list(rest, ends);
  rest.put(label);
  rest.put_u32(spent.value_or(UINT32_MAX));
  rest.put(offer);
  SealedWriter file(path, kPromptFormat, key.size() + rest.bytes().size());
  file.write(key);
  file.write(rest.bytes());
  file.commit();
  remove_old_drafts(std::filesystem::absolute(path));
}

}  // namespace cryptogen::store
