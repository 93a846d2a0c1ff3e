#pragma once

#include <fmt/format.h>

#include <stdexcept>
#include <string_view>

namespace cryptogen::model::jinja {

/// A template is malformed, raises an exception, passes a limit, or uses what we lack.
class Failure : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;

  Failure(size_t line, std::string_view cause)
      : std::runtime_error(fmt::format("line {}: {}", line, cause)) {}
};

[[noreturn]] inline void lack(std::string_view what) {
  throw Failure(fmt::format("CryptoGen's Jinja lacks {}", what));
}

}  // namespace cryptogen::model::jinja
