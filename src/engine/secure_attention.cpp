#include "engine/secure_attention.h"

#include <algorithm>
#include <utility>

namespace cryptogen::engine {
namespace {

void append(mpc::Words& all, std::span<const u64> more) {
  all.insert(all.end(), more.begin(), more.end());
}

}  // namespace

SecureAttention::SecureAttention(const SecureModel& model, mpc::Party& party,
                                 convert::ShareConverter& converter)
    : model_(model),
      party_(&party),
      converter_(&converter),
      packing_(converter.context(), shape().kv_heads(), shape().head_width()),
      arcc_(converter, packing_),
      tiled_(converter, packing_),
      budget_(converter.context(), *model.method, *model.config) {
  const he::Noise limit = budget_.tail_limit();
  sequences_.resize(kMostSequences, {converter.context(), packing_, shape().blocks,
                                     std::min(limit, model.tail_noise_limit.value_or(limit))});
}

mpc::Shares SecureAttention::operator()(size_t block, std::span<const Part> parts,
                                        const mpc::Shares& qkv) {
  const size_t row_width = shape().query_width() + 2 * shape().kv_width();
  const Meter::Scope scope(converter_->meter(),
                           qkv.size() == parts.size() * row_width ? "ARCC" : "attention");
  std::span<const u64> rest = qkv.values;
  for (const Part& part : parts) {
    add_to_cache(block, part, rest.first(part.tokens * row_width));
    rest = rest.subspan(part.tokens * row_width);
  }

  const mpc::Words queries = columns(qkv.values, 0, shape().query_width());
  std::vector<Queries> all = schedule(block, parts, queries);
  OpenedCaches opened(sequences_.size());
  const mpc::Words weights = softmax(scores(block, all, opened), all);
  return {qkv.ring, qkv.fraction + model_.formats->attention_fraction(),
          values(weights, all, opened)};
}

void SecureAttention::add_to_cache(size_t block, const Part& part, std::span<const u64> rows) {
  const size_t width = shape().kv_width();
  const auto half = [&](size_t index) {
    // The public prefix is the server's share alone.
    mpc::Words shares(part.prefix * width);
    if (part.prefix > 0 && !party_->is_client()) {
      std::ranges::transform(model_.prefix->blocks[block][index], shares.begin(),
                             [p = converter_->ring()](i64 units) { return p.from_signed(units); });
    }
    append(shares, columns(rows, shape().query_width() + index * width, width));
    return shares;
  };
  attention::KvCache& cache = sequences_[part.sequence].cache(block);
  if (part.prefix + part.tokens == 1) {
    cache.append(*converter_, half(0), half(1));
  } else {
    cache.add_segments(*converter_, half(0), half(1));
  }
}

mpc::Words SecureAttention::columns(std::span<const u64> rows, size_t first, size_t width) const {
  const size_t row_width = shape().query_width() + 2 * shape().kv_width();
  mpc::Words taken;
  taken.reserve(rows.size() / row_width * width);
  for (; !rows.empty(); rows = rows.subspan(row_width)) append(taken, rows.subspan(first, width));
  return taken;
}

std::vector<SecureAttention::Queries> SecureAttention::schedule(size_t block,
                                                                std::span<const Part> parts,
                                                                std::span<const u64> queries) {
  std::vector<Queries> all;
  std::vector<NoiseBudget::Queries> sizes;
  for (const Part& part : parts) {
    const attention::KvCache& cache = sequences_[part.sequence].cache(block);
    // Queries are cut where the cache's new segments end, so that few meet one they cannot see.
    for (size_t later = part.tokens; later > 0;) {
      const size_t earlier = part.prefix + part.tokens - later;
      const size_t tokens =
          std::min(later, attention::kSegmentTokens - earlier % attention::kSegmentTokens);
      later -= tokens;
      const size_t size = tokens * shape().query_width();
      all.push_back({{cache, tokens, shape().group, later}, part.sequence, queries.first(size)});
      queries = queries.subspan(size);
      sizes.push_back({tokens, all.back().schedule.spans().size()});
    }
  }
  // A tiling points at its schedule, so this waits until those stay where they are.
  for (size_t i = 0; i < all.size(); ++i) {
    if (sizes[i].tokens > 1) all[i].tiling = attention::Tiling::if_cheaper(all[i].schedule);
  }
  // All blocks' caches are laid out alike.
  if (block == 0) switching_ = budget_.switching(sizes);
  return all;
}

mpc::Words SecureAttention::scores(size_t block, std::span<Queries> all, OpenedCaches& opened) {
  for (Queries& each : all) {
    if (!each.tiling) each.uploads = arcc_.upload_queries(each.schedule, each.operand);
  }
  mpc::Words scores;
  for (Queries& each : all) {
    if (!each.tiling) {
      append(scores, arcc_.scores(each.schedule, std::exchange(each.uploads, {}), switching_));
      continue;
    }
    auto& cached = opened[each.sequence];
    if (!cached) cached = sequences_[each.sequence].cache(block).open(*converter_);
    append(scores, tiled_.scores(*each.tiling, each.operand, cached->keys, switching_));
  }
  return scores;
}

mpc::Words SecureAttention::softmax(mpc::Words scores, std::span<const Queries> all) {
  const Meter::Scope scope(converter_->meter(), "softmax");
  mpc::Rows rows;
  std::vector<size_t> filler;
  bool is_padded = false;
  for (const Queries& each : all) {
    const mpc::Rows& own = each.schedule.rows();
    for (size_t row = 0; row < own.count(); ++row) rows.add(own.length(row));
    const std::optional<size_t> count = sequences_[each.sequence].filler();
    filler.resize(rows.count(), count.value_or(0));
    is_padded = is_padded || count;
  }
  if (!is_padded) filler.clear();
  const mpc::Shares products{converter_->ring(), 2 * model_.formats->qkv_fraction(),
                             std::move(scores)};
  return model_.formats->softmax()(*party_, products, rows, filler).values;
}

mpc::Words SecureAttention::values(std::span<const u64> weights, std::span<Queries> all,
                                   const OpenedCaches& opened) {
  for (Queries& each : all) {
    each.operand = weights.first(each.schedule.rows().total());
    weights = weights.subspan(each.operand.size());
    if (!each.tiling) each.uploads = arcc_.upload_weights(each.schedule, each.operand);
  }
  mpc::Words mixed;
  for (Queries& each : all) {
    const auto& cached = opened[each.sequence];
    append(mixed, each.tiling && cached
                      ? tiled_.values(*each.tiling, each.operand, cached->values, switching_)
                      : arcc_.values(each.schedule, std::move(each.uploads), switching_));
  }
  return mixed;
}

}  // namespace cryptogen::engine
