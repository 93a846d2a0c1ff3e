#pragma once

#include <thread>

namespace cryptogen::cli {

/// A thread that hands freed memory back to the system whenever the process has been idle for a few
/// seconds. The allocator itself never does; see allocator.cpp.
std::jthread purge_when_idle();

}  // namespace cryptogen::cli
