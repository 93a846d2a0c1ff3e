#pragma once

#include <string_view>

#include "net/link.h"

namespace cryptogen::protocol {

/// A server has given an idle client's place to another. It has begun no request of that client's
/// since the last that it answered.
class Displaced : public net::Unavailable {
 public:
  Displaced() : Unavailable(kReason) {}

  /// Whether that is why the server refused. A refusal has no kind on the wire, only its text.
  static bool is_cause_of(const net::Unavailable& refusal) {
    return std::string_view(refusal.what()).ends_with(kReason);
  }

 private:
  static constexpr const char* kReason =
      "the connection was idle, and another client needed its place";
};

}  // namespace cryptogen::protocol
