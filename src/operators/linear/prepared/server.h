#pragma once

#include "crypto/rlwe/packer.h"
#include "operators/linear/prepared/lookahead.h"
#include "operators/linear/prepared/toeplitz.h"

namespace cryptogen::linear {

class PreparedServer final : public PreparedLayers {
 public:
  /// Receives the client's seed and public keys. `matrices` must outlive it.
  PreparedServer(const rlwe::Context& context, std::vector<MatrixSpec> specs,
                 std::span<const ShortMatrix> matrices, net::Link& link, Prg prg);

  /// The most memory that one connection can take for a matrix, whatever the client asks for.
  static u64 bytes(const MatrixSpec& spec);

 protected:
  std::vector<PreparedToken> prepare(const BatchId& batch) override;
  void finish(size_t matrix, std::span<const u64> x, std::span<const PreparedToken> tokens,
              Matrix<u64>& y) override;
  void expect(const BatchId& batch, size_t tokens_left) override;

 private:
  using ForEach = std::function<void(size_t count, const std::function<void(size_t)>& body)>;

  ServerBatch compute(const BatchId& batch, const ForEach& for_each, const Proceed& proceed) const;
  ServerBatch compute_in_gaps(const BatchId& batch, const std::stop_token& stop);

  const rlwe::Context* context_;
  std::span<const ShortMatrix> matrices_;
  IntegerKernel kernel_ = integer_kernels().front();
  Secret<Seed> secret_seed_;  // of every encryption of zero
  Seed public_seed_;
  rlwe::Packer packer_;
  Lookahead lookahead_;  // Last, so that its thread ends before what it uses.
};

}  // namespace cryptogen::linear
