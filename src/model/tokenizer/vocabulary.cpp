#include "model/tokenizer/vocabulary.h"

#include <fmt/format.h>

#include "cryptogen/error.h"

namespace cryptogen::model {
namespace {

// On the wire, each list follows its 32-bit count:
//   the tokens' lengths, packed, and then their bytes
//   the 256 byte tokens
//   each merge's three ids, packed as narrowly as the vocabulary allows
//   each added token's text, id and flags
//   add_prefix_space, the splitting's two choices, ignore_merges, the start token and prompt_fault
constexpr int kLengthBits = bit_length(kMaxTokenBytes);

constexpr u32 kStripsLeft = 1;
constexpr u32 kStripsRight = 2;
constexpr u32 kNormalized = 4;
constexpr u32 kSpecial = 8;

[[noreturn]] void reject(std::string_view fault) {
  throw ProtocolError(fmt::format("the peer sent an unusable tokenizer: {}", fault));
}

u32 get_at_most(Reader& reader, size_t most, std::string_view what) {
  const u32 value = reader.get_u32();
  if (value > most) reject(fmt::format("{} is out of range", what));
  return value;
}

std::vector<u64> get_values(Reader& reader, size_t count, int bits) {
  Reader packed(reader.get(packed_size(count, bits)));  // Throws before we allocate.
  std::vector<u64> values(count);
  packed.get_packed(std::span(values), bits);
  return values;
}

bool spells(std::string_view whole, std::string_view left, std::string_view right) {
  return whole.size() == left.size() + right.size() && whole.starts_with(left) &&
         whole.ends_with(right);
}

}  // namespace

std::optional<std::string> find_fault(const Vocabulary& vocabulary) {
  const auto& [tokens, byte_tokens, merges, added, add_prefix_space, splitting, ignore_merges,
               start, prompt_fault, roles] = vocabulary;
  const auto exists = [&vocabulary](Token id) {
    return id < vocabulary.tokens.size() && !vocabulary.tokens[id].empty();
  };
  if (tokens.empty()) return "there are no tokens";
  if (merges.size() > kMaxMerges) return "there are too many merges";
  if (added.size() > tokens.size()) return "there are too many added tokens";
  for (size_t id = 0; id < tokens.size(); ++id) {
    if (tokens[id].size() > kMaxTokenBytes) return fmt::format("token {} is too long", id);
  }
  for (size_t byte = 0; byte < byte_tokens.size(); ++byte) {
    const Token id = byte_tokens[byte];
    if (id != kNoToken && !(exists(id) && tokens[id] == std::string{static_cast<char>(byte)})) {
      return fmt::format("the token for byte {} does not spell it", byte);
    }
  }
  // Or a text could be refused for a byte that it does not hold.
  if (add_prefix_space && byte_tokens[' '] == kNoToken) return "the prefix space has no token";
  for (size_t rank = 0; rank < merges.size(); ++rank) {
    const auto [left, right, result] = merges[rank];
    if (!exists(left) || !exists(right) || !exists(result) ||
        !spells(tokens[result], tokens[left], tokens[right])) {
      return fmt::format("merge {} does not spell its result", rank + 1);
    }
  }
  if (start != kNoToken && !exists(start)) return "the start token is unknown";
  for (const AddedToken& token : added) {
    if (!exists(token.id) || token.text.empty() || token.text.size() > kMaxTokenBytes) {
      return fmt::format("added token {} is unknown, empty or too long", token.id);
    }
  }
  return std::nullopt;
}

Bytes serialize_vocabulary(const Vocabulary& vocabulary) {
  Writer writer;
  std::vector<u64> values;
  for (const std::string& token : vocabulary.tokens) values.push_back(token.size());
  writer.put_u32(static_cast<u32>(values.size()));
  writer.put_packed(values, kLengthBits);
  for (const std::string& token : vocabulary.tokens) writer.put(bytes_of(std::span(token)));

  for (const Token id : vocabulary.byte_tokens) writer.put_u32(id);

  values.clear();
  for (const auto [left, right, result] : vocabulary.merges) {
    values.insert(values.end(), {left, right, result});
  }
  writer.put_u32(static_cast<u32>(vocabulary.merges.size()));
  writer.put_packed(values, bit_length(vocabulary.tokens.size()));

  writer.put_u32(static_cast<u32>(vocabulary.added.size()));
  for (const AddedToken& token : vocabulary.added) {
    writer.put_string(token.text);
    writer.put_u32(token.id);
    writer.put_u32((token.strips_left ? kStripsLeft : 0) | (token.strips_right ? kStripsRight : 0) |
                   (token.normalized ? kNormalized : 0) | (token.special ? kSpecial : 0));
  }
  writer.put_u32(vocabulary.add_prefix_space ? 1 : 0);
  writer.put_u32(vocabulary.splitting.digits);
  writer.put_u32(vocabulary.splitting.pattern);
  writer.put_u32(vocabulary.ignore_merges ? 1 : 0);
  writer.put_u32(vocabulary.start);
  writer.put_u32(static_cast<u32>(vocabulary.prompt_fault));
  return writer.take();
}

Vocabulary deserialize_vocabulary(std::span<const u8> bytes) {
  Reader reader(bytes);
  Vocabulary vocabulary;
  const size_t size = get_at_most(reader, kMaxVocabulary, "the number of tokens");
  if (size == 0) reject("there are no tokens");
  for (const u64 length : get_values(reader, size, kLengthBits)) {
    const auto token = reader.get(length);
    vocabulary.tokens.emplace_back(token.begin(), token.end());
  }

  for (Token& id : vocabulary.byte_tokens) id = reader.get_u32();

  const size_t merges = get_at_most(reader, kMaxMerges, "the number of merges");
  const std::vector<u64> ids = get_values(reader, 3 * merges, bit_length(size));
  const auto id = [&](size_t at) { return static_cast<Token>(ids[at]); };
  for (size_t at = 0; at < ids.size(); at += 3) {
    vocabulary.merges.push_back({id(at), id(at + 1), id(at + 2)});
  }

  const size_t added = get_at_most(reader, size, "the number of added tokens");
  for (size_t i = 0; i < added; ++i) {
    AddedToken& token = vocabulary.added.emplace_back();
    token.text = reader.get_string();
    token.id = reader.get_u32();
    const u32 flags =
        get_at_most(reader, kStripsLeft | kStripsRight | kNormalized | kSpecial, "a flag");
    token.strips_left = (flags & kStripsLeft) != 0;
    token.strips_right = (flags & kStripsRight) != 0;
    token.normalized = (flags & kNormalized) != 0;
    token.special = (flags & kSpecial) != 0;
  }
  vocabulary.add_prefix_space = get_at_most(reader, 1, "a flag") != 0;
  vocabulary.splitting = {
      static_cast<Splitting::Digits>(get_at_most(reader, Splitting::kRunsAlone, "a splitting")),
      static_cast<Splitting::Pattern>(
          get_at_most(reader, Splitting::kLlama3OneDigit, "a splitting"))};
  vocabulary.ignore_merges = get_at_most(reader, 1, "a flag") != 0;
  vocabulary.start = reader.get_u32();
  vocabulary.prompt_fault = static_cast<PromptFault>(
      get_at_most(reader, static_cast<u32>(PromptFault::kUnknownStart), "a prompt's fault"));
  reader.finish();

  if (const auto fault = find_fault(vocabulary)) reject(*fault);
  return vocabulary;
}

}  // namespace cryptogen::model
