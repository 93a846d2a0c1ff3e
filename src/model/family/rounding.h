#pragma once

#include "base/hash.h"
#include "model/architecture/architecture.h"
#include "model/architecture/weights.h"
#include "model/formats/formats.h"
#include "operators/linear/short_matrix.h"

// From folded weights to whole numbers of their formats' units. Each is under 2^31 of them, and a
// column has 16 significant bits. The floats are rounded in place first, so that the proof sees
// exactly the weights that will run. A weight that is too large is a ModelError that names it.

namespace cryptogen::model {

struct WholeLayer {
  linear::ShortMatrix weight;
  std::vector<i64> bias;

  Digest digest() const;
};

void round_embeddings(FoldedEmbeddings& embeddings, const Architecture& architecture,
                      const LinearFormat& format);
void round_block(FoldedBlock& block, const Architecture& architecture, size_t index,
                 const BlockFormats& formats);

/// The tokens' table, and under it any table of positions.
linear::ShortMatrix to_units(FoldedEmbeddings rounded);

/// The matrices that the block has, in order.
std::vector<WholeLayer> to_units(FoldedBlock rounded, const BlockFormats& formats);

}  // namespace cryptogen::model
