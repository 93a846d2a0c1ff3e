// A step frees and takes again hundreds of megabytes. glibc's allocator hands them back to the
// kernel each time, and faulting them in anew costs a tenth of the run. With these settings
// jemalloc keeps blocks of any size, on huge pages, and cuts small ones from large ones. Each
// thread keeps its last few polynomials, which are then still in cache.
//
// Its own decay is off. However slow, it purges between the phases of a long prompt, and what comes
// back is small pages.

#include "apps/cli/allocator.h"

#include <jemalloc/jemalloc.h>

#include <cstdint>
#include <cstdlib>
#include <ctime>
#include <new>

#include "base/pause.h"

const char* malloc_conf =
    "narenas:1,oversize_threshold:0,thp:always,dirty_decay_ms:-1,lg_extent_max_active_fit:64,"
    "tcache_max:262144,tcache_nslots_large:16";

// A large request that names an alignment bypasses jemalloc's thread cache. Its large blocks start
// on a cache line anyway, so a plain request is tried first.
void* operator new(std::size_t size, std::align_val_t alignment) {
  const auto boundary = static_cast<std::size_t>(alignment);
  void* memory = std::malloc(size);
  if (reinterpret_cast<std::uintptr_t>(memory) % boundary != 0) {
    std::free(memory);
    memory = std::aligned_alloc(boundary, size);
  }
  if (memory == nullptr) throw std::bad_alloc();
  return memory;
}

void operator delete(void* memory, std::align_val_t /*alignment*/) noexcept { std::free(memory); }

void operator delete(void* memory, std::size_t /*size*/, std::align_val_t /*alignment*/) noexcept {
  std::free(memory);
}

namespace cryptogen::cli {

std::jthread purge_when_idle() {
  return std::jthread([](const std::stop_token& stop) {
    constexpr std::chrono::seconds kPeriod{5};
    constexpr std::clock_t kIdleBelow = CLOCKS_PER_SEC * kPeriod.count() / 100;  // 1% of a core
    for (std::clock_t before = std::clock(); pause_for(kPeriod, stop); before = std::clock()) {
      if (std::clock() - before < kIdleBelow) {
        mallctl("arena.0.purge", nullptr, nullptr, nullptr, 0);
      }
    }
  });
}

}  // namespace cryptogen::cli
