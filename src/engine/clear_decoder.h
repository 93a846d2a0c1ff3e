#pragma once

#include <algorithm>
#include <numeric>

#include "engine/decoder.h"
#include "model/family/family.h"

namespace cryptogen::engine {

/// The positions of `count` tokens in a row.
inline std::vector<size_t> positions_from(size_t first, size_t count) {
  std::vector<size_t> positions(count);
  std::iota(positions.begin(), positions.end(), first);
  return positions;
}

/// Runs a ClearEngine. With no rounds to share, it takes a step's sequences one after another.
template <model::Engine E>
class ClearDecoder final : public Decoder {
 public:
  template <class... Arguments>
  explicit ClearDecoder(Arguments&&... arguments)
      : engine_(std::forward<Arguments>(arguments)...) {}

  /// How many numbers it holds at most beside the weights: a full cache, and a chunk's logits.
  static u64 working_set(const model::Shape& shape) {
    return 2 * shape.blocks * shape.context * shape.kv_width() +
           std::min(kChunkTokens, shape.context) * shape.vocabulary;
  }

  const model::Config& config() const override { return engine_.config(); }
  size_t position(size_t sequence) const override { return engine_.position(sequence); }
  u64 cache_bytes() const override { return engine_.cache_bytes(); }

  void keep(size_t sequence, size_t source, size_t tokens) override {
    engine_.keep(sequence, source, tokens);
  }

  std::vector<Token> step(std::span<const Feed> feeds, const Progress& progress) override {
    std::vector<Token> chosen;
    size_t earlier = 0;
    const auto report = [&](size_t done) {
      if (progress) progress("prefill", earlier + done, tokens_of(feeds));
    };
    report(0);
    for (const Feed& feed : feeds) {
      chosen.push_back(run(feed, report));
      earlier += feed.tokens.size();
    }
    report(0);
    return chosen;
  }

 private:
  // Enough for OpenBLAS to reach its speed.
  static constexpr size_t kChunkTokens = 512;

  template <class Report>
  Token run(const Feed& feed, Report report) {
    engine_.select(feed.sequence);
    const size_t first_wanted = feed.tokens.size() - feed.outputs();
    for (size_t done = 0; done < feed.tokens.size();) {
      const size_t size = std::min(kChunkTokens, feed.tokens.size() - done);
      const auto x = model::forward(
          engine_, feed.tokens.subspan(done, size), positions_from(position(feed.sequence), size),
          [&](size_t block) { report(done + size * block / config().shape.blocks); });
      done += size;
      if (done <= first_wanted) continue;
      auto logits = model::head(engine_, E::last_rows(x, std::min(size, done - first_wanted)));
      if (feed.chooses) return engine_.choose(std::move(logits), feed.offsets);
      engine_.reveal(std::move(logits), feed.sink);
    }
    return 0;
  }

  E engine_;
};

}  // namespace cryptogen::engine
