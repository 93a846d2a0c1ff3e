#include "operators/linear/prepared/prepared.h"

#include "operators/linear/prepared/client.h"
#include "operators/linear/prepared/server.h"

namespace cryptogen::linear {
namespace {

class PreparedMethod final : public Method {
 public:
  mpc::Ring ring() const override { return mpc::Ring::power_of_two(rlwe::kShareBits); }

  std::vector<size_t> rotation_steps() const override { return {}; }

  size_t min_chunk() const override { return 1; }

  he::Noise flooded_noise(const MatrixSpec& /*spec*/, size_t /*tokens*/) const override {
    return {};
  }

  u64 weight_bytes(const MatrixSpec& spec) const override {
    const PreparedLayout layout(spec);
    return ShortMatrix::bytes(layout.part_size(), layout.outputs) + client_bytes(spec);
  }

  u64 client_bytes(const MatrixSpec& spec) const override {
    return PreparedLayout(spec).groups() * sizeof(rlwe::Hint);
  }

  std::unique_ptr<Weights> make_weights(Prg prg, Memo memo) const override {
    return std::make_unique<PreparedWeights>(context_, std::move(prg), std::move(memo));
  }

  void fetch_hints(net::Link& link, std::span<const MatrixSpec> specs, Hints& hints,
                   const Progress& progress) const override {
    PreparedClient::fetch_hints(link, specs, hints, progress);
  }

  std::unique_ptr<Layers> connect(std::vector<MatrixSpec> specs, const Hints& hints,
                                  convert::ShareConverter& converter, Prg prg) const override {
    return std::make_unique<PreparedClient>(context_, std::move(specs), hints, converter.link(),
                                            std::move(prg));
  }

 private:
  rlwe::Context context_;
};

}  // namespace

std::unique_ptr<Method> prepared_method() { return std::make_unique<PreparedMethod>(); }

}  // namespace cryptogen::linear
