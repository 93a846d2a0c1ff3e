#include "engine/encoded.h"

#include "engine/matrix_specs.h"

namespace cryptogen::engine {

Encoded::Encoded(const linear::Method& method, model::Quantised model, Prg prg, Memo memo,
                 const Progress& progress)
    : matrices(method.make_weights(std::move(prg), std::move(memo))) {
  const std::vector<linear::MatrixSpec> specs = matrix_specs(model.config);
  const auto count = [](const linear::MatrixSpec& spec) {
    return spec.size.inputs * spec.size.outputs;
  };
  const u64 total = sum_over_matrices(model.config, count);
  u64 done = 0;
  const auto report = [&](u64 more) {
    if (progress) progress("encoding weights", done += more, total);
  };
  const auto add = [&](const linear::MatrixSpec& spec, linear::ShortMatrix& weights) {
    matrices->add(spec, std::move(weights));
    report(count(spec));
  };

  report(0);
  for (model::WholeLayer& layer : model.layers) {
    add(specs[biases.size()], layer.weight);
    biases.push_back(std::move(layer.bias));
  }
  add(specs.back(), model.embedding);
}

u64 Encoded::size(const linear::Method& method, const model::Config& config) {
  return sum_over_matrices(
      config, [&](const linear::MatrixSpec& spec) { return method.weight_bytes(spec); });
}

}  // namespace cryptogen::engine
