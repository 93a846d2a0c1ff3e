#pragma once

#include <filesystem>

#include "base/memo.h"
#include "cryptogen/progress.h"

namespace cryptogen::store {

/// Keeps each result as a sealed file in `folder`, which it makes when it first needs it. Processes
/// may share one. It starts by removing its files that have gone unused for 30 days.
///
/// `notice` hears of the first write, and of the first that fails.
Memo memo_in(std::filesystem::path folder, Progress notice);

}  // namespace cryptogen::store
