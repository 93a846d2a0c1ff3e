#pragma once

#include <filesystem>
#include <optional>
#include <vector>

#include <array>
#include <set>
#include "base/hash.h"
#include "base/memory.h"
#include "base/prg.h"
#include "model/architecture/token.h"

namespace cryptogen::store {

/// Drawn afresh by the server for each save. It pairs the two parties' files.
using SaveId = std::array<u8, 16>;

/// The client's half of a prompt cache. Nothing in it depends on BFV's parameters or on the
/// protocol, so every later release can read it, and prefill its tokens again if need be.
struct PromptFile {
  Seed key{};  ///< What the secret key is drawn from.
  SaveId id{};
  std::vector<Token> tokens{};
  std::set<size_t> ends{};  ///< The lengths at which earlier prompts and replies ended.
  Digest label{};           ///< Of the caller's cache key. Zero for none.

  /// How many bits of its budget the key has spent. A file from before version 3 does not say.
  std::optional<u32> spent{};
  Digest offer{};  ///< Of the server's offer, under which the text was tokenized.

  ~PromptFile() { wipe(key.data(), key.size()); }

  /// Throws Unusable.
  static PromptFile read(const std::filesystem::path& path);

  /// See SealedWriter. An unknown count is written as the largest.
  void write(const std::filesystem::path& path) const;

  bool operator==(const PromptFile&) const = default;
};

}  // namespace cryptogen::store
