#pragma once

#include "operators/attention/arcc.h"
#include "operators/attention/tiling.h"

namespace cryptogen::attention {

/// Both products of attention for a chunk, on keys and values that are shares: see KvCache::open.
///
/// Arcc rotates each query, and sends its products with each segment through the trace. Here both
/// operands are laid out afresh in tiles, as in any blocked matrix product. No operand is rotated,
/// and more of each sum is taken before a key switch.
///
/// Operands and results are as Arcc's. Error: none. Rounds: 2 for each product. Reveals nothing.
/// Cost: an upload or a return for each tile, or for each F tiles of scores or weights, and about
/// 3 key switches for a meeting.
class TiledProducts {
 public:
  /// `converter` must outlive it. It needs no keys but Arcc's.
  TiledProducts(convert::ShareConverter& converter, const Packing& packing)
      : converter_(&converter), elements_(converter, packing.subring_index()) {}

  mpc::Words scores(const Tiling& tiling, std::span<const u64> queries, std::span<const u64> keys,
                    Switching switching) const;

  mpc::Words values(const Tiling& tiling, std::span<const u64> weights, std::span<const u64> values,
                    Switching switching) const;

 private:
  std::vector<he::Ciphertext> upload_cached(const Tiling& tiling,
                                            std::span<const u64> cached) const;

  convert::ShareConverter* converter_;
  convert::SubringConverter elements_;
};

}  // namespace cryptogen::attention
