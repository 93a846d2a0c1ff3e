#pragma once

#include <set>
#include <span>
#include <string_view>
#include <vector>

#include "base/hash.h"
#include "model/architecture/token.h"

namespace cryptogen::api {

/// The text in a KV cache, and how much of it a later prompt may keep.
///
/// The server sees how many tokens are kept. The exact common prefix would tell it where two texts
/// differ, so only lengths that it has seen already are kept, or ends of whole messages, or
/// multiples of kGranularity.
struct CachedText {
  static constexpr size_t kGranularity = 64;

  std::vector<Token> tokens{};
  std::set<size_t> ends{};  ///< Of messages, prompts and replies. The text's own length counts too.
  Digest label{};

  /// The longest such length that `prompt` shares, but at most `most`. Zero under another label.
  size_t reusable(std::span<const Token> prompt, const Digest& under, size_t most) const;

  /// Keeps the first `count` tokens, for another prompt to follow.
  void rewind(size_t count);

  /// No prompt will match beyond the first `count` tokens, though the cache still holds the rest.
  void conceal_after(size_t count);
};

/// Zero for an empty one, which is what a file without a label holds.
Digest digest_of_label(std::string_view label);

}  // namespace cryptogen::api
