#pragma once

#include <algorithm>

#include "operators/attention/kv_cache.h"

namespace cryptogen::attention {

/// The public schedule for the queries of some of a cache's tokens, each of which sees the tokens
/// up to its own.
///
/// A query has one head for each of the cache's. Where `group` query heads share each head of keys,
/// a token has `group` queries. Operands and results keep the model's order: by token, and then by
/// query head h, which reads head h / `group` of the cache.
///
/// Queries go in pairs. Pass i has query i in the first row of the slots and its partner in the
/// second, so a pair's two passes bring both queries to both rows. A last, odd query is its own
/// partner. Each pass meets each span of the cache, and those meetings are numbered pass by pass.
class Schedule {
 public:
  /// What one element of scores or weights covers: a segment, or one ciphertext of the tail.
  struct Span {
    size_t first_token;
    size_t tokens;
    size_t columns_per_token;
    std::span<const he::Ciphertext> keys;
    std::span<const he::Ciphertext> values;
  };

  /// `cache` must end with the `tokens` tokens and `later` more, and stay as it is while this
  /// lives.
  Schedule(const KvCache& cache, size_t tokens, size_t group = 1, size_t later = 0);

  /// The scores and the weights: a row for each token and query head, as long as what it sees.
  const mpc::Rows& rows() const { return rows_; }

  /// Which of those rows a query has for a head of the cache. Its features lie likewise.
  size_t row_of(size_t query, size_t head) const {
    return (query / group_ * packing_->heads() + head) * group_ + query % group_;
  }

  size_t tokens_seen(size_t query) const { return rows_.length(row_of(query, 0)); }

  const Packing& packing() const { return *packing_; }
  const std::vector<Span>& spans() const { return spans_; }
  size_t passes() const { return passes_; }
  size_t pairs() const { return ceil_div(passes_, 2); }
  size_t meetings() const { return passes_ * spans_.size(); }

  /// Calls visit(slot, index in the queries) for a pair's first pass, inner-packed with each query
  /// at every place of its row. See Packing::for_features for `skew`.
  template <class Visit>
  void for_features(size_t pair, size_t skew, Visit visit) const {
    const size_t head_width = packing_->head_width();
    for (size_t column = 0; column < kSegmentTokens; ++column) {
      const size_t query = query_at(2 * pair, column);
      packing_->for_features(column, skew, [&](size_t slot, size_t feature) {
        visit(slot, row_of(query, feature / head_width) * head_width + feature % head_width);
      });
    }
  }

  /// Calls visit(slot in the subring, index in `rows`) for a meeting's visible tokens.
  template <class Visit>
  void for_scores(size_t meeting, Visit visit) const {
    const Span& span = spans_[meeting % spans_.size()];
    for (size_t column = 0; column < span.tokens * span.columns_per_token; ++column) {
      const size_t query = query_at(meeting / spans_.size(), column);
      const size_t token = span.first_token + column / span.columns_per_token;
      if (token >= tokens_seen(query)) continue;
      packing_->for_heads(column, [&](size_t slot, size_t head) {
        visit(slot, rows_.start(row_of(query, head)) + token);
      });
    }
  }

 private:
  size_t query_at(size_t pass, size_t column) const {
    return std::min(pass ^ (column / kRowColumns), passes_ - 1);
  }

  const Packing* packing_;
  size_t group_;
  size_t passes_;
  mpc::Rows rows_;
  std::vector<Span> spans_;
};

}  // namespace cryptogen::attention
