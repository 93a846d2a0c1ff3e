#pragma once

#include "base/hash.h"
#include "files/weights.h"

namespace cryptogen::store {

/// A digest of everything that decides what a model computes, however its files are laid out.
/// It is a function of the weights, so it never leaves the server.
Digest fingerprint(const files::Weights& weights);

}  // namespace cryptogen::store
