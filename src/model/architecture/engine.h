#pragma once

#include <concepts>
#include <span>

#include "model/architecture/config.h"
#include "model/architecture/matrix_id.h"
#include "model/architecture/token.h"

namespace cryptogen::model {

/// For each token, where it stands in its own text.
using Positions = std::span<const size_t>;

/// What a forward pass asks of whatever computes it. A Tensor has a row for each token. A Product
/// is what a linear layer gives, which may still have to be rounded. `attend` keeps the KV cache.
template <class E>
concept Engine = requires(E& engine, typename E::Tensor x, typename E::Product y,
                          std::span<const Token> tokens, Positions positions, MatrixId id) {
  { engine.config() } -> std::same_as<const Config&>;
  { engine.embed(tokens, positions) } -> std::same_as<typename E::Tensor>;
  { engine.normalise(x, id) } -> std::same_as<typename E::Tensor>;
  { engine.linear(x, id) } -> std::same_as<typename E::Product>;
  { engine.rope(y, positions) } -> std::same_as<typename E::Product>;
  { engine.attend(y, id.block) } -> std::same_as<typename E::Tensor>;
  { engine.gelu(y) } -> std::same_as<typename E::Tensor>;
  { engine.swiglu(y) } -> std::same_as<typename E::Tensor>;
  engine.add(x, y);
};

/// The logits of each row of the residual stream after the last block.
template <Engine E>
auto head(E& engine, const typename E::Tensor& x) {
  const MatrixId id{engine.config().shape.blocks, kHead};
  return engine.linear(engine.normalise(x, id), id);
}

}  // namespace cryptogen::model
