#pragma once

#include <memory>

#include "crypto/convert/share_converter.h"
#include "operators/attention/packing.h"

namespace cryptogen::attention {

/// Keys and values under the client's key, packed alike.
struct Ciphertexts {
  std::vector<he::Ciphertext> keys;
  std::vector<he::Ciphertext> values;
};

/// Up to kSegmentTokens tokens, outer-packed. Its ciphertexts never change, so copies of a cache
/// share them.
struct Segment {
  size_t tokens = 0;
  std::shared_ptr<const Ciphertexts> parts;
};

/// The last tokens, inner-packed.
struct Tail : Ciphertexts {
  size_t tokens = 0;
};

/// One transformer block's encrypted KV cache: outer-packed segments, then an inner-packed tail.
///
/// The server holds the ciphertexts. The client's copy has their number and noise bounds, which is
/// all that any decision here depends on. Both parties call each method together.
class KvCache {
 public:
  /// The tail is refreshed before its noise would pass `noise_limit`.
  KvCache(const Packing& packing, he::Noise noise_limit);

  /// A short segment costs as much as a full one. A compaction leaves no more than this.
  static constexpr size_t kMostShortSegments = 2;

  /// What memory and noise are budgeted for. It follows from kMostShortSegments.
  static size_t most_segments(size_t context) { return ceil_div(context, kSegmentTokens) + 1; }

  const Packing& packing() const { return *packing_; }
  const std::vector<Segment>& segments() const { return segments_; }
  const Tail& tail() const { return tail_; }
  size_t tokens() const;

  /// How often noise alone has sent part of the tail through the client.
  size_t refreshes() const { return refreshes_; }

  /// Adds tokens as segments of their own, after compacting any tail.
  void add_segments(convert::ShareConverter& converter, std::span<const u64> keys,
                    std::span<const u64> values);

  /// Slot-aware concatenation, after the paper's Algorithm 1: the token takes the tail's next
  /// place.
  ///
  /// The token is uploaded in its place, with zeros in all the others, and added to the tail.
  /// Error: none. Cost: 2 uploads. Rounds: 1, which the query's upload shares. Reveals nothing.
  /// A full tail is compacted first, for 2 more rounds and a return and an upload of each of its
  /// ciphertexts.
  void append(convert::ShareConverter& converter, std::span<const u64> key,
              std::span<const u64> value);

  /// Forgets all but the first `tokens` tokens. A segment needs no cutting: its stale positions are
  /// public, and attention skips them. No place of the tail is filled twice, so a tail that
  /// was cut within a ciphertext is compacted.
  void rewind(convert::ShareConverter& converter, size_t tokens);

  /// Compacts any tail. Every ciphertext then has the noise of a fresh upload.
  void settle(convert::ShareConverter& converter);

  /// Replaces all contents with the segments of a settled cache.
  void restore(std::vector<Segment> segments);

  /// Tokens as shares, end to end.
  struct Opened {
    mpc::Words keys, values;
  };

  /// Fresh shares of all that it holds, for a return of each ciphertext. It stays as it is.
  Opened open(convert::ShareConverter& converter) const;

 private:
  /// Leaves no tail, and room for `short_segments` more short segments. The tail goes to the client
  /// masked and comes back as a fresh outer-packed segment; to make room, so do the segments before
  /// it.
  void compact(convert::ShareConverter& converter, size_t short_segments);

  void open_segment(convert::ShareConverter& converter, const Segment& segment,
                    Opened& opened) const;
  void open_tail(convert::ShareConverter& converter, const Tail& tail, Opened& opened) const;
  void store_segments(convert::ShareConverter& converter, std::span<const u64> keys,
                      std::span<const u64> values);

  /// The tail's last ciphertexts go to the client masked, and come back fresh.
  void refresh(convert::ShareConverter& converter);

  const Packing* packing_;
  he::Noise noise_limit_;
  std::vector<Segment> segments_;
  Tail tail_;
  size_t refreshes_ = 0;
};

}  // namespace cryptogen::attention
