#pragma once

#include <algorithm>
#include <map>
#include <mutex>

#include "base/memo.h"

namespace cryptogen::test {

/// A memo's store in memory, which counts what had to be worked out.
struct KeptResults final : Memo::Store {
  bool recall(const Digest& key, Memo::WritableParts parts) override {
    const std::scoped_lock lock(mutex);
    if (!results.contains(key)) return false;
    auto next = results[key].begin();
    for (const std::span<u8> part : parts) {
      next = std::ranges::copy_n(next, std::ssize(part), part.begin()).in;
    }
    return true;
  }

  void keep(const Digest& key, Memo::Parts parts) override {
    const std::scoped_lock lock(mutex);
    std::vector<u8>& result = results[key] = {};
    for (const std::span<const u8> part : parts)
      result.insert(result.end(), part.begin(), part.end());
    ++writes;
  }

  std::mutex mutex;
  std::map<Digest, std::vector<u8>> results;
  size_t writes = 0;
};

}  // namespace cryptogen::test
