#pragma once

#include "base/integers.h"

// Marks a function whose plain loops the compiler vectorises once for each level of x86-64. The
// loader picks the best that the processor has. Such a function must not throw.
//
// The sanitizers would instrument the picking, which runs before they are ready.
#if defined(__x86_64__) && defined(__GLIBC__) && __GNUC__ >= 12 && \
    !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__)
#define CRYPTOGEN_VECTORISED [[gnu::target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")]]
#else
#define CRYPTOGEN_VECTORISED
#endif

namespace cryptogen {

/// Calls `body(0)` to `body(count - 1)` in a CRYPTOGEN_VECTORISED loop. No call may touch what
/// another writes.
template <class Body>
[[gnu::flatten]] CRYPTOGEN_VECTORISED void for_indices(size_t count, const Body& body) {
  const Body own = body;  // A local copy's captures stay in registers.
#ifndef __clang__
#pragma GCC ivdep
#endif
  for (size_t i = 0; i < count; ++i) own(i);
}

}  // namespace cryptogen
