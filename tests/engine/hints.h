#pragma once

#include "engine/matrix_specs.h"
#include "engine/secure_decoder.h"

namespace cryptogen::test {

/// As at set-up. The server's result is empty.
inline linear::Hints exchange_hints(mpc::Party& party, const linear::Method& method,
                                    const model::Config& config, const engine::Encoded& encoded) {
  linear::Hints hints;
  if (party.is_client()) {
    method.fetch_hints(party.link(), engine::matrix_specs(config), hints, {});
  } else {
    encoded.matrices->send_hints(party.link());
  }
  return hints;
}

}  // namespace cryptogen::test
