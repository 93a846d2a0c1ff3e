#include "engine/secure_attention.h"

#include <algorithm>
#include <utility>

#include "operators/attention/chunk_products.h"

namespace cryptogen::engine {

SecureAttention::SecureAttention(const SecureModel& model, mpc::Party& party,
                                 convert::ShareConverter& converter)
    : model_(model),
      party_(&party),
      converter_(&converter),
      packing_(packing_of(converter.context(), shape())),
      arcc_(converter, packing_),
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
  std::vector<std::optional<Opened>> opened;
  opened.reserve(parts.size());
  for (const Part& part : parts) opened.push_back(open_if_cheaper(block, part));

  std::vector<Queries> all;
  mpc::Words queries;
  std::span<const u64> rest = qkv.values;
  for (size_t i = 0; i < parts.size(); ++i) {
    const Part& part = parts[i];
    const std::span<const u64> rows = rest.first(part.tokens * row_width);
    rest = rest.subspan(rows.size());
    const size_t asking = queries_of(block, part);
    queries.append(columns(rows.last(asking * row_width), 0, shape().query_width()));
    const auto [keys, values] = keys_and_values(block, part, rows);
    attention::KvCache& cache = sequences_[part.sequence].cache(block);
    if (part.prefix + part.tokens == 1) {
      cache.append(*converter_, keys, values);
    } else {
      cache.add_segments(*converter_, keys, values);
    }
    if (std::optional<Opened>& earlier = opened[i]) {
      earlier->keys.append(keys);
      earlier->values.append(values);
      all.push_back(
          {std::make_unique<attention::ChunkProducts>(*party_, *converter_, packing_,
                                                      std::move(*earlier), asking, shape().group),
           part.sequence,
           {asking, cache.segments().size()}});
    } else {
      schedule_arcc(block, part, all);
    }
  }

  // All blocks' caches are laid out alike.
  if (block == 0 && !all.empty()) {
    std::vector<NoiseBudget::Queries> sizes(all.size());
    std::ranges::transform(all, sizes.begin(), &Queries::size);
    switching_ = budget_.switching(sizes);
  }
  return {qkv.ring, qkv.fraction + formats(block).attention_fraction(),
          all.empty() ? mpc::Words() : attend(block, all, queries)};
}

std::optional<SecureAttention::Opened> SecureAttention::open_if_cheaper(size_t block,
                                                                        const Part& part) {
  const attention::KvCache& cache = sequences_[part.sequence].cache(block);
  const size_t asking = queries_of(block, part);
  if (asking <= 1 || !attention::ChunkProducts::is_cheaper(converter_->context(), cache,
                                                           part.prefix + part.tokens - asking,
                                                           asking, shape().group)) {
    return std::nullopt;
  }
  return cache.open(*converter_);
}

SecureAttention::Opened SecureAttention::keys_and_values(size_t block, const Part& part,
                                                         std::span<const u64> rows) const {
  const size_t width = shape().kv_width();
  const auto half = [&](size_t index) {
    // The public prefix is the server's share alone.
    mpc::Words shares(part.prefix * width);
    if (part.prefix > 0 && !party_->is_client()) {
      std::ranges::transform(model_.prefix->blocks[block][index], shares.begin(),
                             [p = converter_->ring()](i64 units) { return p.from_signed(units); });
    }
    shares.append(columns(rows, shape().query_width() + index * width, width));
    return shares;
  };
  return {half(0), half(1)};
}

mpc::Words SecureAttention::columns(std::span<const u64> rows, size_t first, size_t width) const {
  const size_t row_width = shape().query_width() + 2 * shape().kv_width();
  mpc::Words taken;
  taken.reserve(rows.size() / row_width * width);
  for (; !rows.empty(); rows = rows.subspan(row_width)) taken.append(rows.subspan(first, width));
  return taken;
}

// Queries are cut where the cache's new segments end, so that few meet one that they cannot see.
void SecureAttention::schedule_arcc(size_t block, const Part& part, std::vector<Queries>& all) {
  for (size_t later = queries_of(block, part); later > 0;) {
    const size_t earlier = part.prefix + part.tokens - later;
    const size_t tokens =
        std::min(later, attention::kSegmentTokens - earlier % attention::kSegmentTokens);
    later -= tokens;
    attention::Schedule schedule(sequences_[part.sequence].cache(block), tokens, shape().group,
                                 later);
    const size_t spans = schedule.spans().size();
    all.push_back(
        {std::make_unique<attention::ArccProducts>(arcc_, std::move(schedule), switching_),
         part.sequence,
         {tokens, spans}});
  }
}

mpc::Words SecureAttention::attend(size_t block, std::span<const Queries> all,
                                   std::span<const u64> queries) {
  for (const Queries& each : all) {
    each.products->upload_queries(queries.first(each.size.tokens * shape().query_width()));
    queries = queries.subspan(each.size.tokens * shape().query_width());
  }
  mpc::Words scores;
  for (const Queries& each : all) scores.append(each.products->scores());

  const mpc::Words weights = softmax(block, std::move(scores), all);
  std::span<const u64> rest = weights;
  for (const Queries& each : all) {
    each.products->upload_weights(rest.first(each.products->rows().total()));
    rest = rest.subspan(each.products->rows().total());
  }
  mpc::Words mixed;
  for (const Queries& each : all) mixed.append(each.products->values());
  return mixed;
}

mpc::Words SecureAttention::softmax(size_t block, mpc::Words scores, std::span<const Queries> all) {
  const Meter::Scope scope(converter_->meter(), "softmax");
  mpc::Rows rows;
  std::vector<size_t> filler;
  bool is_padded = false;
  for (const Queries& each : all) {
    const mpc::Rows& own = each.products->rows();
    for (size_t row = 0; row < own.count(); ++row) rows.add(own.length(row));
    const std::optional<size_t> count = sequences_[each.sequence].filler();
    filler.resize(rows.count(), count.value_or(0));
    is_padded = is_padded || count;
  }
  if (!is_padded) filler.clear();
  const mpc::Shares products{converter_->ring(), 2 * formats(block).qkv_fraction(),
                             std::move(scores)};
  return formats(block).softmax()(*party_, *converter_, products, rows, filler).values;
}

}  // namespace cryptogen::engine
