#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "crypto/ot/block.h"

namespace cryptogen::ot {

/// Runs of blocks that are each hashed under one key. Group k reads `size` blocks from
/// `in + k * in_stride`, and writes to `out + k * out_stride`.
struct HashGroups {
  static constexpr size_t kMultiple = 8;

  const Block* in;
  size_t in_stride;
  Block* out;
  size_t out_stride;
  size_t size;  ///< a multiple of kMultiple

  /// Unless it is null, it gets the hashes of the inputs XOR `offset`, laid out like `out`.
  Block* offset_out = nullptr;
  Block offset{};

  HashGroups from(size_t group) const {
    HashGroups rest = *this;
    rest.in += group * in_stride;
    rest.out += group * out_stride;
    if (offset_out != nullptr) rest.offset_out += group * out_stride;
    return rest;
  }
};

/// The arithmetic of Hash on one instruction set. All kernels give the same results.
struct HashKernel {
  std::string_view name;

  /// Replaces `first[i]`, and `second[i]` unless `second` is null, by its hash under `keys[i]`.
  void (*each)(std::span<const Block> keys, Block* first, Block* second);

  /// Hashes group k under `keys[k]`.
  void (*groups)(std::span<const Block> keys, const HashGroups& groups);
};

/// Those that this machine can run, the fastest first. The last runs anywhere.
std::vector<HashKernel> hash_kernels();

}  // namespace cryptogen::ot
