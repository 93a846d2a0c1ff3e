#pragma once

#include <initializer_list>
#include <span>
#include <string_view>

#include "base/prg.h"
#include "crypto/ot/block.h"

namespace cryptogen::ot {

/// BLAKE2b-256 of `label` and `parts`, keyed by `domain`. Each is hashed with its length, so that
/// different arguments give unrelated results.
///
/// Every public key and matrix in this layer descends from the client's nonce along a path of
/// labels of its own. That is what keeps any two uses of AES apart.
Seed derive(const Seed& domain, std::string_view label,
            std::initializer_list<std::span<const u8>> parts = {});

/// The first half of `derive(domain, label)`, as a public key for AES-128.
Block derive_key(const Seed& domain, std::string_view label);

}  // namespace cryptogen::ot
