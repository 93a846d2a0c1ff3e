#include "engine/decoder.h"

#include <algorithm>

namespace cryptogen::engine {

size_t Decoder::rewind(size_t tokens) {
  if (tokens < position(0)) keep(0, 0, tokens);
  return position(0);
}

Token Decoder::choose(std::span<const Token> tokens, std::span<const double> offsets,
                      const Progress& progress) {
  const Feed feed{.tokens = tokens, .chooses = true, .offsets = offsets};
  return step({&feed, 1}, progress).front();
}

void Decoder::logits(std::span<const Token> tokens, size_t count, const LogitsSink& sink,
                     const Progress& progress) {
  const Feed feed{.tokens = tokens, .logits = count, .sink = sink};
  step({&feed, 1}, progress);
}

size_t tokens_of(std::span<const Feed> feeds) {
  size_t tokens = 0;
  for (const Feed& feed : feeds) tokens += feed.tokens.size();
  return tokens;
}

}  // namespace cryptogen::engine
