#pragma once

#include "crypto/rlwe/fresh_secret.h"
#include "operators/linear/prepared/layout.h"

namespace cryptogen::linear {

class PreparedClient final : public Layers {
 public:
  /// See Method::fetch_hints.
  static void fetch_hints(net::Link& link, std::span<const MatrixSpec> specs, Hints& hints,
                          const Progress& progress);

  /// `context`, `hints` and `link` must outlive it.
  PreparedClient(const rlwe::Context& context, std::vector<MatrixSpec> specs, const Hints& hints,
                 net::Link& link, Prg prg);

  mpc::Words multiply(size_t matrix, std::span<const u64> x) override;

 private:
  /// Sends each token under a secret of its own, and returns those.
  std::vector<rlwe::FreshSecret> send(const PreparedLayout& layout, std::span<const u64> x);

  const rlwe::Context* context_;
  std::vector<MatrixSpec> specs_;
  const Hints* hints_;
  net::Link* link_;
  Prg prg_;
  std::vector<rlwe::PublicVector> a_;
  rlwe::HintKernel kernel_ = rlwe::hint_kernels().front();
};

}  // namespace cryptogen::linear
