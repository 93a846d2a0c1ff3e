#pragma once

#include "crypto/mpc/shares.h"

namespace cryptogen::attention {

/// Both products of attention for some tokens of one sequence, on shares modulo p. The calls come
/// in this order, and each is a round, which several sequences can share.
///
/// Queries and results have a row for each token and query head. So have scores and weights, whose
/// rows are as long as what that token sees.
class Products {
 public:
  virtual ~Products() = default;

  virtual const mpc::Rows& rows() const = 0;

  virtual void upload_queries(std::span<const u64> queries) = 0;
  virtual mpc::Words scores() = 0;

  virtual void upload_weights(std::span<const u64> weights) = 0;
  virtual mpc::Words values() = 0;
};

}  // namespace cryptogen::attention
