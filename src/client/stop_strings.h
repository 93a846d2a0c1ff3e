#pragma once

#include <span>
#include <string>
#include <string_view>

namespace cryptogen::api {

/// Throws InputError if one is empty or not UTF-8.
void check_stop_strings(std::span<const std::string> strings);

/// Passes text on up to the first stop string, and never the start of one.
class StopStrings {
 public:
  /// `strings` have been checked, and must outlive it.
  explicit StopStrings(std::span<const std::string> strings) : strings_(strings) {}

  /// Takes whole characters, and returns those that are now sure to come before any stop string.
  std::string push(std::string_view text);

  /// Whether any of the strings holds `text`.
  bool mention(std::string_view text) const;

  bool found() const { return found_; }

  /// What was held back, now that no more will come.
  std::string finish();

 private:
  std::span<const std::string> strings_;
  std::string held_;
  bool found_ = false;
};

}  // namespace cryptogen::api
