#pragma once

#include <chrono>
#include <optional>

#include "apps/cli/commands.h"
#include "base/os/child.h"

namespace cryptogen::cli {

/// A server in a process of its own, which opens no port: only this process can reach it.
class OwnServer {
 public:
  /// Returns once the model is loaded.
  OwnServer(const Common& common, const ServeParent& settings);

  /// The client before it must be gone, and this one must go before the server does.
  Client connect(ClientOptions options);

  double startup_seconds() const { return startup_seconds_; }
  std::optional<u64> peak_memory() const { return child_.peak_memory(); }

 private:
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
  os::Child child_;
  double startup_seconds_ = 0;
};

}  // namespace cryptogen::cli
