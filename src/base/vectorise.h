#pragma once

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
