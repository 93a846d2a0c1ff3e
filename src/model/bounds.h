#pragma once

#include "model/fold.h"
#include "model/formats.h"

namespace cryptogen::model {

/// A magnitude for each Layer and Quantity of one block.
using Magnitudes = std::array<double, kQuantities>;

/// Bounds that hold for every prompt when `model` is run in `formats`, rounding included. There is
/// an entry for each block, then one for the head. The residual's is after its block.
///
/// Every block starts from LayerNorm's output, whose length is known whatever came before, so each
/// is bounded by itself.
std::vector<Magnitudes> prove_bounds(const Folded& model, const Formats& formats);

/// The narrowest ranges that hold them all. Throws ModelError, naming the layer, if one would pass
/// Formats::widest().
Ranges ranges_for(std::span<const Magnitudes> bounds);

/// For messages: "h.3.mlp.c_fc", or "a score of h.0.attn".
std::string name_of(size_t quantity, size_t block);

}  // namespace cryptogen::model
