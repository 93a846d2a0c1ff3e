#pragma once

#include "operators/linear/prepared/blinded_matrix.h"

namespace cryptogen::linear {

class PreparedWeights final : public Weights {
 public:
  /// `context` must outlive it.
  PreparedWeights(const rlwe::Context& context, Prg prg)
      : context_(&context), prg_(std::move(prg)), hints_id_(prg_.seed()) {}

  void add(const MatrixSpec& spec, Matrix<i32> weights) override {
    matrices_.emplace_back(*context_, spec, weights, prg_);
  }

  void send_hints(net::Link& link) const override;
  std::unique_ptr<Layers> serve(convert::ShareConverter& converter) const override;

 private:
  const rlwe::Context* context_;
  Prg prg_;
  Seed hints_id_;  // random, since the hints are
  std::vector<BlindedMatrix> matrices_;
};

}  // namespace cryptogen::linear
