#pragma once

#include "support/audited_converter.h"

namespace cryptogen::nonlinear {

template <class Body>
void with_converter(Body body) {
  const he::Context context;
  test::with_converters(context, {}, body);
}

}  // namespace cryptogen::nonlinear
