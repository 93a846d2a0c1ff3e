#pragma once

#include "operators/attention/sequence.h"
#include "store/sealed_file.h"

namespace cryptogen::store {

/// The server's half of a prompt cache: a settled sequence's layout and ciphertexts, and nothing
/// else.
class CacheFile {
 public:
  static constexpr Format kFormat{.magic = "CryptoGen cache\n", .version = 1};

  /// For a model that reads `context` tokens. `name` is stored inside, so that one file cannot pass
  /// for another.
  CacheFile(size_t context, const Digest& name) : context_(context), name_(name) {}

  /// How many bytes `write` gives the writer.
  u64 contents_size(const attention::Sequence& sequence) const;

  void write(SealedWriter& file, const attention::Sequence& sequence) const;

  /// Throws Unusable, and then has left `sequence` as it was.
  void read(const std::filesystem::path& path, attention::Sequence& sequence) const;

 private:
  size_t context_;
  Digest name_;
};

}  // namespace cryptogen::store
