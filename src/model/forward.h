#pragma once

#include <algorithm>

#include "model/decoder.h"
#include "model/site.h"

// GPT-2, written once. An engine supplies the operations, on a tensor type of its own that has a
// row for each token, and keeps the KV cache.

namespace cryptogen::model {

/// The residual stream of some tokens, the first of which is at `position`, after the last block.
template <class Engine, class OnBlock>
auto forward(Engine& engine, std::span<const Token> tokens, size_t position, OnBlock on_block) {
  auto x = engine.embed(tokens, position);
  for (size_t block = 0; block < engine.config().shape.blocks; ++block) {
    on_block(block);
    auto qkv = engine.linear(engine.normalise(x, {block, kQkv}), {block, kQkv});
    engine.add(x, engine.linear(engine.attend(std::move(qkv), block), {block, kAttentionOut}));

    auto hidden = engine.linear(engine.normalise(x, {block, kMlpIn}), {block, kMlpIn});
    engine.add(x, engine.linear(engine.gelu(std::move(hidden)), {block, kMlpOut}));
  }
  return x;
}

/// The logits of the stream's last `count` tokens.
template <class Engine, class Tensor>
auto head(Engine& engine, const Tensor& x, size_t count) {
  const Site site{engine.config().shape.blocks, kHead};
  return engine.linear(engine.normalise(engine.last_rows(x, count), site), site);
}

/// Feeds an engine in the chunks that it asks for.
template <class Engine, class Interface = Decoder>
class EngineDecoder : public Interface {
 public:
  template <class... Arguments>
  explicit EngineDecoder(Arguments&&... arguments)
      : engine_(std::forward<Arguments>(arguments)...) {}

  const files::Config& config() const override { return engine_.config(); }

  size_t rewind(size_t tokens) override {
    engine_.rewind(std::min(tokens, engine_.position()));
    return engine_.position();
  }

  u64 cache_bytes() const override { return engine_.cache_bytes(); }

  Token choose(std::span<const Token> tokens, std::span<const double> offsets,
               const Progress& progress) override {
    Token token = 0;
    feed(tokens, 1, progress, [&]<class Logits>(Logits&& logits) {
      token = engine_.choose(std::forward<Logits>(logits), offsets);
    });
    return token;
  }

  void logits(std::span<const Token> tokens, size_t count, const Decoder::LogitsSink& sink,
              const Progress& progress) override {
    feed(tokens, count, progress, [&]<class Logits>(Logits&& logits) {
      engine_.reveal(std::forward<Logits>(logits), sink);
    });
  }

 protected:
  Engine& engine() { return engine_; }
  const Engine& engine() const { return engine_; }

 private:
  template <class Use>
  void feed(std::span<const Token> tokens, size_t count, const Progress& progress, Use use) {
    const auto report = [&](size_t done) {
      if (progress) progress("prefill", done, tokens.size());
    };
    report(0);
    const size_t first_wanted = tokens.size() - count;
    for (size_t done = 0; done < tokens.size();) {
      const size_t size = engine_.begin_chunk(tokens.size() - done);
      const auto x =
          forward(engine_, tokens.subspan(done, size), engine_.position(),
                  [&](size_t block) { report(done + size * block / config().shape.blocks); });
      done += size;
      if (done > first_wanted) use(head(engine_, x, std::min(size, done - first_wanted)));
    }
    report(tokens.size());
  }

  Engine engine_;
};

}  // namespace cryptogen::model
