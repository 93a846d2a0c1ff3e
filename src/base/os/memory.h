#pragma once

#include <filesystem>
#include <optional>
#include <string_view>

#include "base/integers.h"
#include "cryptogen/error.h"

namespace cryptogen::os {

/// A model does not fit in the memory that is free now.
class NotEnoughMemory : public ModelError {
 public:
  using ModelError::ModelError;
};

/// How many more bytes this process can take without swapping or being killed: the least that the
/// machine and any enclosing cgroup have left. Empty if the system does not say.
/// `root` is the folder that holds `proc` and `sys`.
std::optional<u64> available_memory(const std::filesystem::path& root = "/");

/// The most that a running process has ever held. `process` is its id, or "self".
std::optional<u64> peak_memory(std::string_view process);

/// What this process holds now.
std::optional<u64> resident_memory();

}  // namespace cryptogen::os
