#include "operators/attention/sequence.h"

#include <algorithm>
#include <numeric>
#include <set>

namespace cryptogen::attention {

bool is_possible(const Layout& layout, size_t context) {
  const auto fits = [](size_t tokens) { return tokens >= 1 && tokens <= kSegmentTokens; };
  return !layout.empty() && layout.size() <= KvCache::most_segments(context) &&
         std::ranges::all_of(layout, fits) && std::reduce(layout.begin(), layout.end()) <= context;
}

Sequence::Sequence(const he::Context& context, const Packing& packing, size_t blocks,
                   he::Noise tail_limit)
    : context_(&context), caches_(blocks, KvCache(packing, tail_limit)) {}

void Sequence::rewind(convert::ShareConverter& converter, size_t tokens) {
  for (KvCache& cache : caches_) cache.rewind(converter, tokens);
  if (tokens == 0) filler_.reset();
}

void Sequence::settle(convert::ShareConverter& converter) {
  for (KvCache& cache : caches_) cache.settle(converter);
}

u64 Sequence::bytes(std::span<const Sequence> sequences) {
  std::set<const Ciphertexts*> counted;
  u64 bytes = 0;
  for (const Sequence& sequence : sequences) {
    const KvCache& first = sequence.caches_.front();
    size_t ciphertexts = 2 * first.tail().keys.size();
    for (const Segment& segment : first.segments()) {
      if (counted.insert(segment.parts.get()).second) ciphertexts += sequence.segment_ciphertexts();
    }
    bytes += sequence.caches_.size() * ciphertexts * sequence.context_->ciphertext_bytes();
  }
  return bytes;
}

Layout Sequence::layout() const {
  Layout layout;
  for (const Segment& segment : caches_.front().segments()) layout.push_back(segment.tokens);
  return layout;
}

u64 Sequence::saved_size() const {
  return caches_.size() * layout().size() * segment_ciphertexts() * saved_ciphertext_size();
}

void Sequence::save(const std::function<void(std::span<const u8>)>& write) const {
  for (const KvCache& cache : caches_) {
    for (const Segment& segment : cache.segments()) {
      for (const auto* half : {&segment.parts->keys, &segment.parts->values}) {
        for (const he::Ciphertext& ciphertext : *half) {
          Writer packed;
          context_->write(packed, ciphertext.c0);
          context_->write(packed, ciphertext.c1);
          write(packed.bytes());
        }
      }
    }
  }
}

void Sequence::restore(const Layout& layout, const std::function<Bytes(size_t)>& read) {
  restore_from(layout, [&] {
    const Bytes packed = read(saved_ciphertext_size());
    Reader reader(packed);
    return he::Ciphertext{context_->read(reader, context_->limbs()),
                          context_->read(reader, context_->limbs()), context_->noise().upload()};
  });
}

void Sequence::restore(const Layout& layout) {
  restore_from(layout, [this] { return he::Ciphertext{{}, {}, context_->noise().upload()}; });
}

void Sequence::restore_from(const Layout& layout, const std::function<he::Ciphertext()>& next) {
  std::vector<std::vector<Segment>> blocks(caches_.size());
  for (std::vector<Segment>& segments : blocks) {
    for (const size_t tokens : layout) {
      const auto parts = std::make_shared<Ciphertexts>();
      for (auto* half : {&parts->keys, &parts->values}) {
        std::generate_n(std::back_inserter(*half), segment_ciphertexts() / 2, next);
      }
      segments.push_back({tokens, parts});
    }
  }
  for (size_t block = 0; block < blocks.size(); ++block) {
    caches_[block].restore(std::move(blocks[block]));
  }
  filler_.reset();
}

}  // namespace cryptogen::attention
