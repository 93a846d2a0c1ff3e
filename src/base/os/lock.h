#pragma once

#include "base/os/file.h"

namespace cryptogen::os {

/// Locks a file or a folder until the result is closed. After two seconds it goes on without the
/// lock, so that a stranger who holds it cannot stop the program.
Descriptor lock(Descriptor file);

}  // namespace cryptogen::os
