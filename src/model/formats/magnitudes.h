#pragma once

#include "base/matrix.h"
#include "model/architecture/architecture.h"
#include "model/architecture/weights.h"
#include "model/formats/formats.h"

namespace cryptogen::model {

/// A magnitude for each MatrixKind and Quantity of one block.
using Magnitudes = std::array<double, kQuantities>;

/// The narrowest ranges that hold one block's bounds. Throws ModelError, naming the layer, if one
/// would pass LinearFormat::widest.
Ranges ranges_for(const Architecture& architecture, size_t block, const Magnitudes& bounds,
                  const LinearFormat& format);

/// For each column of the embeddings, the most that selecting their rows and truncating can add.
std::vector<double> embedding_errors(const FoldedEmbeddings& embeddings,
                                     const LinearFormat& format);

/// Each column's sum of magnitudes.
std::vector<double> column_sums(const Matrix<float>& weights);

/// For each column, the sum of `own` over the other columns of its Formats::group. An error in each
/// of their inputs reaches it too.
std::vector<double> sums_over_group(std::span<const double> own, MatrixKind kind);

/// For messages: "h.3.mlp.c_fc", or "a score of h.0.attn".
std::string name_of(const Architecture& architecture, size_t quantity, size_t block);

}  // namespace cryptogen::model
