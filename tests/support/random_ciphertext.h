#pragma once

#include "crypto/he/sampling.h"

namespace cryptogen::test {

/// In the form in which a sequence saves it.
inline Bytes random_ciphertext(const he::Context& context, Prg& prg) {
  Writer writer;
  for (int half = 0; half < 2; ++half) {
    context.write(writer, he::sample_uniform(context, context.limbs(), prg));
  }
  return writer.take();
}

}  // namespace cryptogen::test
