#pragma once

#include "operators/linear/prepared/blinded_matrix.h"

namespace cryptogen::linear {

class PreparedWeights final : public Weights {
 public:
  /// `context` must outlive it.
  PreparedWeights(const rlwe::Context& context, Prg prg, Memo memo = {})
      : context_(&context), prg_(std::move(prg)), memo_(std::move(memo)) {}

  void add(const MatrixSpec& spec, ShortMatrix weights) override;

  void send_hints(net::Link& link) const override;
  std::unique_ptr<Layers> serve(convert::ShareConverter& converter) const override;

 private:
  const rlwe::Context* context_;
  Prg prg_;
  Memo memo_;
  Seed hints_id_{};  // a digest of every matrix's BlindedMatrix::id
  std::vector<BlindedMatrix> matrices_;
};

}  // namespace cryptogen::linear
