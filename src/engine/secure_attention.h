#pragma once

#include <optional>
#include <span>
#include <vector>

#include "engine/decoder.h"
#include "engine/noise_budget.h"
#include "engine/secure_model.h"
#include "operators/attention/sequence.h"
#include "operators/attention/tiled_products.h"

namespace cryptogen::engine {

/// Attention between two parties, for the sequences under one key. It owns their caches, and keeps
/// each step within its noise.
class SecureAttention {
 public:
  /// One sequence's new tokens in a step.
  struct Part {
    size_t sequence;
    size_t tokens;
    size_t prefix = 0;  ///< tokens of the public prefix, which enter the cache ahead of them
  };

  /// All that the three refer to must outlive it.
  SecureAttention(const SecureModel& model, mpc::Party& party, convert::ShareConverter& converter);
  SecureAttention(const SecureAttention&) = delete;
  SecureAttention& operator=(const SecureAttention&) = delete;
  ~SecureAttention() = default;

  attention::Sequence& sequence(size_t index) { return sequences_[index]; }
  std::span<const attention::Sequence> sequences() const { return sequences_; }

  /// Adds the parts' keys and values to a block's caches, and returns each query's mix of values.
  /// `qkv` has a row for each token, part after part, modulo p. A step calls it for each block in
  /// turn. The parts share their rounds, unless they go by tiles.
  mpc::Shares operator()(size_t block, std::span<const Part> parts, const mpc::Shares& qkv);

 private:
  /// Up to a segment's worth of one part's queries, on their way through both products.
  struct Queries {
    attention::Schedule schedule;
    size_t sequence;
    std::span<const u64> operand;  ///< the queries, and later their weights
    std::optional<attention::Tiling> tiling{};
    attention::Arcc::Uploads uploads{};
  };

  /// By sequence: what tiles need of its cache, once it is opened.
  using OpenedCaches = std::vector<std::optional<attention::KvCache::Opened>>;

  const model::Shape& shape() const { return model_.config->shape; }

  void add_to_cache(size_t block, const Part& part, std::span<const u64> rows);
  mpc::Words columns(std::span<const u64> rows, size_t first, size_t width) const;
  std::vector<Queries> schedule(size_t block, std::span<const Part> parts,
                                std::span<const u64> queries);
  mpc::Words scores(size_t block, std::span<Queries> all, OpenedCaches& opened);
  mpc::Words softmax(mpc::Words scores, std::span<const Queries> all);
  mpc::Words values(std::span<const u64> weights, std::span<Queries> all,
                    const OpenedCaches& opened);

  SecureModel model_;
  mpc::Party* party_;
  convert::ShareConverter* converter_;
  attention::Packing packing_;
  attention::Arcc arcc_;
  attention::TiledProducts tiled_;
  NoiseBudget budget_;
  attention::Switching switching_;  // for the step under way
  std::vector<attention::Sequence> sequences_;
};

}  // namespace cryptogen::engine
