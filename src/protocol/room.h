#pragma once

#include <vector>

#include "cryptogen/linear_method.h"
#include "model/architecture/config.h"

namespace cryptogen::protocol {

/// The memory that one connection's keys and caches may take at the server. Both parties count it
/// alike, from public facts: the client to keep within it, and the server to refuse one that does
/// not. A shared segment counts for each sequence that has it.
class Room {
 public:
  /// Without a limit, as in the clear.
  Room() = default;

  /// The least: one key, and one sequence that fills the context.
  Room(const model::Config& config, LinearMethod linear);

  /// Adds up to as much again for every other sequence that a connection can have.
  void widen(u64 spare_bytes);

  /// What so many keys and sequences of those lengths take at the most.
  u64 bytes(size_t keys, const std::vector<size_t>& lengths) const;

  bool holds(size_t keys, const std::vector<size_t>& lengths) const {
    return bytes(keys, lengths) <= least_ + spare_;
  }

  u64 spare() const { return spare_; }

 private:
  u64 key_bytes_ = 0;
  u64 segment_bytes_ = 0;  // in all blocks
  u64 least_ = 0;
  u64 spare_ = 0;
};

}  // namespace cryptogen::protocol
