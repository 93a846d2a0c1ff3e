#include "apps/cli/failure.h"

#include <new>

#include "base/os/child.h"
#include "base/os/memory.h"
#include "cryptogen/error.h"
#include "net/listener.h"

namespace cryptogen::cli {

Failure describe_failure(const std::exception& error) {
  if (dynamic_cast<const std::bad_alloc*>(&error) != nullptr) {
    return {.status = os::kExitFailure,
            .message = "out of memory; free some, or use a smaller model"};
  }
  // A supervisor does not restart after bad input, but memory or a port may be free the next time.
  const bool bad_input = dynamic_cast<const InputError*>(&error) != nullptr &&
                         dynamic_cast<const os::NotEnoughMemory*>(&error) == nullptr &&
                         dynamic_cast<const net::PortInUse*>(&error) == nullptr;
  return {.status = bad_input ? os::kExitBadInput : os::kExitFailure, .message = error.what()};
}

}  // namespace cryptogen::cli
