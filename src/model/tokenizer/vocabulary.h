#pragma once

#include <array>
#include <filesystem>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "base/bytes.h"
#include "model/architecture/token.h"

namespace cryptogen::model {

constexpr Token kNoToken = ~Token{0};

constexpr size_t kMaxTokenBytes = 2047;
constexpr size_t kMaxMerges = 2 * kMaxVocabulary;

struct Merge {
  Token left;
  Token right;
  Token result;
};

/// A token that is cut out of the text wherever it is spelt, before BPE sees the rest.
struct AddedToken {
  std::string text;
  Token id = 0;
  bool strips_left = false;  // It takes the white space on that side with it.
  bool strips_right = false;
  bool normalized = false;  // It is looked for only in what the other kind leaves.
  bool special = false;     // It has a meaning of its own, so a user's text never gives it.
};

/// How text is cut into the words that BPE merges within.
struct Splitting {
  enum Digits : u8 { kAmongOthers, kEachAlone, kRunsAlone };
  enum Pattern : u8 { kGpt2, kLlama3, kLlama3OneDigit };

  Digits digits = kAmongOthers;  // They are cut out first.
  Pattern pattern = kGpt2;
};

/// Why a bare prompt is refused. A chat is not, since its format has its own start and end.
enum class PromptFault : u8 {
  kNone,
  kTokenAfter,    // The post-processor ends each text with a token, as if for training.
  kUnknownStart,  // It starts each with an id that the tokenizer lacks.
};

/// All that defines a tokenizer, whichever files or peer it came from.
struct Vocabulary {
  std::vector<std::string> tokens;       // The bytes of each id; empty for an unused id.
  std::array<Token, 256> byte_tokens{};  // The token for each byte, or kNoToken.
  std::vector<Merge> merges;             // The first is applied first.
  std::vector<AddedToken> added;
  bool add_prefix_space = false;
  Splitting splitting;
  bool ignore_merges = false;  // A word that is a token is taken whole.
  Token start = kNoToken;      // What goes before a prompt.
  PromptFault prompt_fault = PromptFault::kNone;

  // The text of each special token that has a role, such as eos_token. It is not serialized.
  std::map<std::string, std::string> roles;
};

/// What is wrong with a vocabulary, if anything. In a sound one every id is in range, and BPE's
/// tokens spell exactly the bytes they were made from.
std::optional<std::string> find_fault(const Vocabulary& vocabulary);

/// A sound vocabulary from a model's folder, or ModelError.
Vocabulary read_vocabulary(const std::filesystem::path& folder);

Bytes serialize_vocabulary(const Vocabulary& vocabulary);

/// A sound vocabulary from a peer, or ProtocolError.
Vocabulary deserialize_vocabulary(std::span<const u8> bytes);

}  // namespace cryptogen::model
