#include "base/memory.h"

#include <sodium.h>
#include <sys/mman.h>

#include <new>

namespace cryptogen {
namespace {

constexpr size_t kCacheLine = 64;
constexpr size_t kPage = 4096;

// From here on huge pages pay: they spare the TLB while weights stream.
constexpr size_t kHugeFrom = size_t{2} << 20;

std::align_val_t alignment(size_t bytes) {
  return std::align_val_t{bytes < kHugeFrom ? kCacheLine : kPage};
}

}  // namespace

void* allocate_aligned(size_t bytes) {
  void* memory = ::operator new(bytes, alignment(bytes));
#ifdef MADV_HUGEPAGE
  if (bytes >= kHugeFrom) madvise(memory, bytes, MADV_HUGEPAGE);
#endif
  return memory;
}

void free_aligned(void* memory, size_t bytes) noexcept {
  ::operator delete(memory, alignment(bytes));
}

void wipe(void* memory, size_t bytes) noexcept {
  if (bytes > 0) sodium_memzero(memory, bytes);
}

}  // namespace cryptogen
