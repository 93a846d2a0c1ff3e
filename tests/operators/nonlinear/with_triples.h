#pragma once

#include "crypto/convert/triples.h"
#include "support/audited_converter.h"

namespace cryptogen::nonlinear {

template <class Body>
void with_triples(Body body) {
  const he::Context context;
  test::with_converters(context, {}, [&](mpc::Party& party, convert::ShareConverter& converter) {
    convert::Triples triples(converter, test::seeded(party.is_client() ? 1 : 2));
    body(party, triples, converter);
  });
}

}  // namespace cryptogen::nonlinear
