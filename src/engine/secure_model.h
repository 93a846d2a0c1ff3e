#pragma once

#include <memory>
#include <optional>

#include "engine/encoded.h"
#include "engine/public_prefix.h"
#include "operators/attention/packing.h"

namespace cryptogen::engine {

/// `context` must outlive it.
std::unique_ptr<linear::Method> make_method(LinearMethod method, const he::Context& context);

/// How the model's KV cache lies in the slots. Throws ModelError if its heads do not fit.
attention::Packing packing_of(const he::Context& context, const model::Shape& shape);

/// The rotations that the secure engine needs keys for.
std::vector<size_t> rotation_steps(const he::Context& context, const linear::Method& method,
                                   const model::Shape& shape);

/// What one party has of a model. It never changes, so all keys and connections may share it.
struct SecureModel {
  const model::Config* config = nullptr;
  const model::Formats* formats = nullptr;
  const linear::Method* method = nullptr;
  const Encoded* weights = nullptr;      ///< the server's alone
  const linear::Hints* hints = nullptr;  ///< the client's alone
  const PublicPrefix* prefix = nullptr;  ///< if any feed is to start with one

  /// Lowers the noise at which a cache refreshes its tail. Both parties must agree on it.
  std::optional<he::Noise> tail_noise_limit{};
};

}  // namespace cryptogen::engine
