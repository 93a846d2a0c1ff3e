#include "cli/pass.h"

#include <cblas.h>
#include <fmt/core.h>

#include <algorithm>
#include <chrono>
#include <vector>

#include "base/memory.h"
#include "base/parallel.h"
#include "cli/bench_report.h"
#include "cli/child.h"
#include "cli/commands.h"

namespace cryptogen::cli {
namespace {

constexpr size_t kSamples = 9;

struct Product {
  size_t outputs;
  size_t inputs;
};

std::vector<Product> products_of(const ModelShape& shape) {
  std::vector<Product> products;
  for (size_t block = 0; block < shape.blocks; ++block) {
    products.push_back({.outputs = 3 * shape.width, .inputs = shape.width});
    products.push_back({.outputs = shape.width, .inputs = shape.width});
    products.push_back({.outputs = shape.inner, .inputs = shape.width});
    products.push_back({.outputs = shape.width, .inputs = shape.inner});
  }
  products.push_back({.outputs = shape.vocabulary, .inputs = shape.width});
  return products;
}

double time_once(std::span<const Product> products, const float* weights, const float* input,
                 float* output) {
  const auto start = std::chrono::steady_clock::now();
  for (const auto [outputs, inputs] : products) {
    const auto rows = static_cast<blasint>(outputs);
    const auto cols = static_cast<blasint>(inputs);
    cblas_sgemv(CblasRowMajor, CblasNoTrans, rows, cols, 1, weights, cols, input, 1, 0, output, 1);
    weights += outputs * inputs;
  }
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

}  // namespace

u64 pass_weights(const ModelShape& shape) {
  u64 weights = 0;
  for (const auto [outputs, inputs] : products_of(shape)) weights += outputs * inputs;
  return weights;
}

double pass_seconds(const ModelShape& shape) {
  std::vector<std::string> arguments{TimePass::kName};
  for (const size_t size : {shape.vocabulary, shape.width, shape.blocks, shape.inner}) {
    arguments.push_back(std::to_string(size));
  }
  return std::stod(Child("the timing of a pass", arguments).answer());
}

void run(const TimePass& command, const Common& /*common*/, Console& console) {
  const ModelShape& shape = command.shape;
  openblas_set_num_threads(static_cast<int>(thread_count()));  // Whatever the environment says.

  // Every page is written, or they would all be the kernel's one page of zeros, and stay in cache.
  const Buffer<float> weights(pass_weights(shape), 0.5F);
  const size_t longest = std::max({shape.vocabulary, 3 * shape.width, shape.inner});
  const Buffer<float> input(longest, 1.0F);
  Buffer<float> output(longest, 0.0F);

  const std::vector<Product> products = products_of(shape);
  std::vector<double> seconds(kSamples);
  for (double& sample : seconds) {
    sample = time_once(products, weights.data(), input.data(), output.data());
  }
  console.print(fmt::format("{}\n", Spread::of(seconds).median));
}

}  // namespace cryptogen::cli
