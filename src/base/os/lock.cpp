#include "base/os/lock.h"

#include <sys/file.h>

#include <chrono>
#include <thread>

namespace cryptogen::os {

Descriptor lock(Descriptor file) {
  constexpr std::chrono::milliseconds kPause{20};
  constexpr int kAttempts = 100;
  for (int i = 0; file && i < kAttempts && ::flock(file.get(), LOCK_EX | LOCK_NB) != 0; ++i) {
    std::this_thread::sleep_for(kPause);
  }
  return file;
}

}  // namespace cryptogen::os
