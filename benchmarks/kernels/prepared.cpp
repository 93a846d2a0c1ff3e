#include "cases.h"
#include "crypto/rlwe/fresh_secret.h"
#include "operators/linear/prepared/blinded_matrix.h"

namespace cryptogen::benchmarks {
namespace {

using benchmark::State;
using rlwe::kDegree;

// Its 200 MB of weights, and as much in hints, come from memory as a model's do.
constexpr size_t kThousands = 96;
constexpr linear::MatrixSpec kSpec{{768, 1000 * kThousands}, linear::MatrixSpec::kBlock, 4};

Matrix<i32> random_weights(linear::Dimensions size) {
  Matrix<i32> weights(size.inputs, size.outputs);
  Prg::from_system().fill(writable_bytes(weights.values()));
  for (i32& weight : weights.values()) weight %= 1 << 15;
  return weights;
}

// An item is 1,000 outputs, here and below.
void making_hints(State& state, const he::Kernels& kernels) {
  const rlwe::Context context(kernels);
  const linear::MatrixSpec spec{{kSpec.size.inputs, 1000}, kSpec.role, kSpec.group};
  const Matrix<i32> weights = random_weights(spec.size);
  Prg prg = Prg::from_system();
  time(state, 1, [&] {
    benchmark::DoNotOptimize(
        linear::BlindedMatrix(context, spec, linear::ShortMatrix(weights), prg));
  });
}

void server_product(State& state, const linear::IntegerKernel& kernel, size_t tokens) {
  Prg prg = Prg::from_system();
  const linear::BlindedMatrix matrix(rlwe::Context(), kSpec,
                                     linear::ShortMatrix(random_weights(kSpec.size)), prg);
  const std::vector messages(tokens, Bytes(linear::PreparedLayout(kSpec).message_bytes()));
  const mpc::Words x(tokens * kSpec.size.inputs);
  time(state, kThousands * tokens,
       [&] { benchmark::DoNotOptimize(matrix.multiply(kernel, messages, x)); });
}

void client_product(State& state, const rlwe::HintKernel& kernel) {
  const linear::PreparedLayout layout(kSpec);
  Prg prg = Prg::from_system();
  Buffer<rlwe::Hint> hints(layout.groups());
  prg.fill(writable_bytes(std::span(hints)));
  const rlwe::FreshSecret secret = rlwe::FreshSecret::draw(rlwe::Context(), {}, prg).first;
  time(state, kThousands, [&] {
    for (size_t o = 0; o < layout.outputs; ++o) {
      benchmark::DoNotOptimize(
          secret.share(kernel, hints[o / layout.group], o % layout.group * layout.piece()));
    }
  });
}

}  // namespace

void add_prepared(const Limits& limits) {
  const linear::PreparedLayout layout(kSpec);
  const double groups = 1000.0 / static_cast<double>(layout.group);
  const auto polynomials = static_cast<double>(layout.polynomials());
  constexpr double kNtt = kDegree / 2.0 * 9 * kProduct;
  const double hints =
      groups * 2 *
      (polynomials * kNtt + rlwe::kSecretRank * (polynomials * kDegree * kProductInSum + kNtt));
  for (const he::Kernels* kernels : he::Kernels::supported()) {
    add(limits, std::string(kernels->name()) + "/making hints, 1,000 outputs", {hints},
        [kernels](State& state) { making_hints(state, *kernels); });
  }

  // A vector holds four 16-bit products for each one in double precision.
  const double weights = 1000.0 * static_cast<double>(layout.part_size());
  const double products = weights * static_cast<double>(layout.group) * linear::kLimbs / 4;
  for (const linear::IntegerKernel& kernel : linear::integer_kernels()) {
    const std::string target(kernel.name);
    add(limits, target + "/server's product, 1,000 outputs", {products, weights * sizeof(i16)},
        [kernel](State& state) { server_product(state, kernel, 1); });
    add(limits, target + "/the same in a prompt", {products},
        [kernel](State& state) { server_product(state, kernel, 16); });
  }
  for (const rlwe::HintKernel& kernel : rlwe::hint_kernels()) {
    add(limits, std::string(kernel.name) + "/client's product, 1,000 outputs",
        {1000.0 * rlwe::kSecretRank * kDegree * 3 / 4, groups * sizeof(rlwe::Hint)},
        [kernel](State& state) { client_product(state, kernel); });
  }
}

}  // namespace cryptogen::benchmarks
