#pragma once

#include <array>
#include <vector>

#include "base/integers.h"

namespace cryptogen::engine {

/// The keys and values of the tokens that a chat format starts with, which the server has worked
/// out in the clear. They are activations, so they never travel: they enter a cache as the server's
/// shares. The client's are zero, and it knows only their number.
struct PublicPrefix {
  /// The keys and the values, token by token, in the cache's units.
  using Block = std::array<std::vector<i64>, 2>;

  size_t tokens = 0;
  std::vector<Block> blocks{};  ///< empty for the client
};

}  // namespace cryptogen::engine
