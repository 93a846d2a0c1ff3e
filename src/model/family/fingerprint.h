#pragma once

#include "model/family/quantise.h"

// Digests of what decides a model's results, however its files are laid out. One of weights never
// leaves the server.

namespace cryptogen::model {

/// Of the options that the weights' sizes do not show. The context is left out.
Digest fingerprint(const Config& config);

Digest fingerprint(std::span<const WholeLayer> layers);

/// Of the configuration, the weights and the formats.
Digest fingerprint(const Quantised& model);

}  // namespace cryptogen::model
