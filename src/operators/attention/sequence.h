#pragma once

#include <functional>
#include <optional>

#include "operators/attention/kv_cache.h"

namespace cryptogen::attention {

/// How many tokens each segment of a settled cache holds. It is public.
using Layout = std::vector<size_t>;

/// Whether a cache for that context could have this layout, and is not empty.
bool is_possible(const Layout& layout, size_t context);

/// One text's caches: one for each transformer block, all laid out alike. A copy shares their
/// segments. Both parties call each method that takes a converter together.
class Sequence {
 public:
  /// `context` and `packing` must outlive it. See KvCache for `tail_limit`.
  Sequence(const he::Context& context, const Packing& packing, size_t blocks, he::Noise tail_limit);

  size_t tokens() const { return caches_.front().tokens(); }
  KvCache& cache(size_t block) { return caches_[block]; }

  /// If it is padded, how many of its first tokens count for nothing: no later token attends to
  /// them, and they take no position. The server's number is zero. Emptying the caches ends it.
  std::optional<size_t> filler() const { return filler_; }
  void set_filler(size_t filler) { filler_ = filler; }

  /// See KvCache's.
  void rewind(convert::ShareConverter& converter, size_t tokens);
  void settle(convert::ShareConverter& converter);

  /// What some sequences take at the server, with each shared segment counted once.
  static u64 bytes(std::span<const Sequence> sequences);

  // Saving, for a sequence that is settled. The server's saved form is its ciphertexts, block by
  // block and segment by segment.

  Layout layout() const;
  u64 saved_size() const;
  void save(const std::function<void(std::span<const u8>)>& write) const;

  /// The server's half. `read` gives the next bytes of the saved form. If that throws, or a
  /// coefficient is out of range, which is a ProtocolError, the sequence stays as it was.
  void restore(const Layout& layout, const std::function<Bytes(size_t size)>& read);

  /// The client's half, which has the noise bounds alone.
  void restore(const Layout& layout);

 private:
  size_t segment_ciphertexts() const { return 2 * caches_.front().packing().depth(); }
  size_t saved_ciphertext_size() const { return 2 * context_->serialized_size(context_->limbs()); }
  void restore_from(const Layout& layout, const std::function<he::Ciphertext()>& next);

  const he::Context* context_;
  std::vector<KvCache> caches_;
  std::optional<size_t> filler_;
};

}  // namespace cryptogen::attention
