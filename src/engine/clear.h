#pragma once

#include <memory>

#include "engine/decoder.h"
#include "engine/public_prefix.h"
#include "model/architecture/weights.h"
#include "model/family/quantise.h"

namespace cryptogen::engine {

/// A model in single precision: the oracle.
std::unique_ptr<Decoder> float_decoder(model::Weights weights);

/// The protocol's arithmetic in the clear. Throws ModelError if the formats cannot hold the model.
/// The decoder throws std::range_error if a product ever passes the bound proven for it.
std::unique_ptr<Decoder> fixed_decoder(const model::WeightSource& weights,
                                       LinearMethod method = LinearMethod::kPrepared,
                                       const Progress& progress = {});

/// The same, which also raises each of `peaks` to the largest magnitude that it meets. They lie as
/// the model's bounds do, and must outlive the decoder.
std::unique_ptr<Decoder> watched_decoder(model::Quantised model,
                                         std::span<model::Magnitudes> peaks);

/// About how many bytes each of those takes at its peak, with one text at full context.
u64 memory_for_float(const model::Config& config);
u64 memory_for_fixed(const model::Config& config);

/// By the fixed engine, so its values keep to the proven bounds as any prompt's do.
PublicPrefix run_public_prefix(const model::Quantised& model, std::span<const Token> tokens);

}  // namespace cryptogen::engine
