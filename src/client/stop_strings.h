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
  /// `strings` have been checked. A text that starts with `exemption`, if there is one, is never
  /// cut. Both must outlive it.
  explicit StopStrings(std::span<const std::string> strings, std::string_view exemption = {})
      : strings_(strings), exemption_(exemption) {}

  /// Takes whole characters, and returns those that are now sure to come before any stop string.
  std::string push(std::string_view text);

  /// Whether any of the strings holds `text`.
  bool mention(std::string_view text) const;

  bool found() const { return found_; }

  /// What was held back, now that no more will come.
  std::string finish();

 private:
  std::span<const std::string> strings_;
  std::string_view exemption_;  // empty once it is known whether the text starts with it
  std::string held_;
  bool found_ = false;
};

}  // namespace cryptogen::api
