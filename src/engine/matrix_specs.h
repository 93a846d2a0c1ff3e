#pragma once

#include "model/family/family.h"
#include "operators/linear/method.h"

// A model's matrices as linear::Layers numbers them: by MatrixId::index, and then the embedding.

namespace cryptogen::engine {

inline linear::MatrixSpec spec_of(const model::Architecture& architecture, model::MatrixKind kind) {
  const model::LayerSpec& layer = architecture.layers[kind];
  return {{layer.inputs, layer.outputs},
          kind == model::kHead ? linear::MatrixSpec::kHead : linear::MatrixSpec::kBlock,
          model::Formats::group(kind)};
}

/// The tokens' table, and under it any table of positions.
inline linear::MatrixSpec embedding_spec(const model::Architecture& architecture) {
  const model::Shape& shape = architecture.shape;
  const size_t positions = architecture.position_embedding.empty() ? 0 : shape.context;
  return {{shape.vocabulary + positions, shape.width}, linear::MatrixSpec::kEmbedding};
}

inline size_t embedding_index(const model::Shape& shape) {
  return model::MatrixId{shape.blocks, model::kHead}.index() + 1;
}

inline std::vector<linear::MatrixSpec> matrix_specs(const model::Config& config) {
  const model::Architecture architecture = model::architecture_of(config);
  std::vector<linear::MatrixSpec> specs;
  for (const model::MatrixId id : architecture.matrices())
    specs.push_back(spec_of(architecture, id.kind));
  specs.push_back(embedding_spec(architecture));
  return specs;
}

/// The sum of cost(spec) over all of them. Blocks are alike, so one stands for all.
template <class Cost>
auto sum_over_matrices(const model::Config& config, Cost cost) {
  const model::Architecture architecture = model::architecture_of(config);
  auto sum = cost(embedding_spec(architecture));
  for (const model::MatrixKind kind : model::kMatrixKinds) {
    sum += cost(spec_of(architecture, kind)) * (kind == model::kHead ? 1 : config.shape.blocks);
  }
  return sum;
}

}  // namespace cryptogen::engine
