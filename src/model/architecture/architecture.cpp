#include "model/architecture/architecture.h"

#include <fmt/format.h>

namespace cryptogen::model {

std::vector<MatrixId> Architecture::matrices() const {
  std::vector<MatrixId> ids;
  for (size_t block = 0; block <= shape.blocks; ++block) {
    for (const MatrixKind kind : kinds_in(block, shape.blocks)) ids.push_back({block, kind});
  }
  return ids;
}

std::string Architecture::block_name(size_t block) const {
  return fmt::format("{}.{}", blocks, block);
}

std::string Architecture::name(MatrixId id) const {
  return (id.kind == kHead ? "" : block_name(id.block) + ".").append(layers[id.kind].name);
}

std::string Architecture::norm_name(MatrixId id) const {
  return (id.kind == kHead ? "" : block_name(id.block) + ".").append(layers[id.kind].norm);
}

u64 Architecture::parameter_count(bool tied_head) const {
  const size_t positions = position_embedding.empty() ? 0 : shape.context;
  u64 count = ((tied_head ? 1 : 2) * shape.vocabulary + positions) * shape.width;
  for (const MatrixId id : matrices()) {
    const LayerSpec& layer = layers[id.kind];
    if (!layer.norm.empty()) count += (norms_have_bias ? 2 : 1) * layer.inputs;
    if (id.kind != kHead) count += (layer.inputs + (layer.has_bias ? 1 : 0)) * layer.outputs;
  }
  return count;
}

}  // namespace cryptogen::model
