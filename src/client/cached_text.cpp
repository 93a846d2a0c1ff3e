#include "client/cached_text.h"

#include <algorithm>

#include "base/bytes.h"

namespace cryptogen::api {

size_t CachedText::reusable(std::span<const Token> prompt, const Digest& under, size_t most) const {
  if (under != label) return 0;
  const auto shared =
      static_cast<size_t>(std::ranges::mismatch(prompt, tokens).in1 - prompt.begin());
  if (shared == tokens.size()) return std::min(shared, most);

  size_t kept = std::min(shared, most) / kGranularity * kGranularity;
  for (const size_t end : ends) {
    if (end <= shared) kept = std::max(kept, std::min(end, most));
  }
  return kept;
}

void CachedText::rewind(size_t count) {
  ends.insert(tokens.size());
  ends.erase(ends.upper_bound(count), ends.end());
  tokens.resize(count);
}

void CachedText::conceal_after(size_t count) {
  constexpr Token kInNoVocabulary = ~Token{0};
  std::ranges::fill(std::span(tokens).subspan(std::min(count, tokens.size())), kInNoVocabulary);
}

Digest digest_of_label(std::string_view label) {
  return label.empty() ? Digest{} : digest_of({bytes_of(std::span(label))});
}

}  // namespace cryptogen::api
