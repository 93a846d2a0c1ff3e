#pragma once

#include <algorithm>
#include <deque>
#include <functional>
#include <stop_token>
#include <utility>
#include <vector>

namespace cryptogen::api {

/// The stops of the generations that share a connection. What they share may be given up only when
/// none of them wants it.
class JointStop {
 public:
  /// See GenerateOptions.
  struct Stops {
    std::stop_token stop;
    std::stop_token soft_stop;
  };

  explicit JointStop(std::vector<Stops> all) : all_(std::move(all)) {
    for (const Stops& each : all_) {
      callbacks_.emplace_back(each.stop, [this] { check(); });
      callbacks_.emplace_back(each.soft_stop, [this] { check(); });
    }
  }

  /// Every one has asked not to wait for the step under way.
  std::stop_token of_step() const { return step_.get_token(); }

  /// Every one has asked for either stop, which ends a wait for the server.
  std::stop_token of_wait() const { return wait_.get_token(); }

 private:
  void check() {
    const auto is_hard = [](const Stops& each) { return each.stop.stop_requested(); };
    const auto is_either = [&](const Stops& each) {
      return is_hard(each) || each.soft_stop.stop_requested();
    };
    if (std::ranges::all_of(all_, is_either)) wait_.request_stop();
    if (std::ranges::all_of(all_, is_hard)) step_.request_stop();
  }

  std::vector<Stops> all_;
  std::stop_source step_;
  std::stop_source wait_;
  std::deque<std::stop_callback<std::function<void()>>> callbacks_;
};

}  // namespace cryptogen::api
