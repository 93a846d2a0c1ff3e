#pragma once

#include <memory>

#include "files/weights.h"
#include "model/decoder.h"
#include "model/quantise.h"

namespace cryptogen::model {

/// GPT-2 in single precision: the oracle.
std::unique_ptr<Decoder> float_decoder(files::Weights weights);

/// The protocol's arithmetic in the clear. Throws ModelError if the formats cannot hold the model.
/// The decoder throws std::range_error if a product ever passes the bound proven for it.
std::unique_ptr<Decoder> fixed_decoder(files::Weights weights);

/// The same, which also raises each of `peaks` to the largest magnitude that it meets. They lie as
/// the model's bounds do, and must outlive the decoder.
std::unique_ptr<Decoder> watched_decoder(Quantised model, std::span<Magnitudes> peaks);

}  // namespace cryptogen::model
