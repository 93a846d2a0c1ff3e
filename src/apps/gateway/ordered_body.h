#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "apps/gateway/reply.h"

namespace cryptogen::gateway {

/// A request's body with its members in the caller's order, which a schema's properties must keep
/// and Fields does not. That is slower to parse, so it is done only when it is first needed.
class OrderedBody {
 public:
  /// `body` has passed `Fields::parse`, and must outlive it.
  explicit OrderedBody(std::string_view body) : body_(body) {}

  /// The value at a JSON pointer. It must be there.
  const Json& at(const std::string& pointer);

 private:
  std::string_view body_;
  std::optional<Json> parsed_;
};

}  // namespace cryptogen::gateway
