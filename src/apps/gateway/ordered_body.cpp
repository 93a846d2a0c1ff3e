#include "apps/gateway/ordered_body.h"

#include <fmt/format.h>

#include "base/text/bounded_json.h"

namespace cryptogen::gateway {

const Json& OrderedBody::at(const std::string& pointer) try {
  if (!parsed_) parsed_.emplace(text::parse_in_order(body_));
  return parsed_->at(Json::json_pointer(pointer));
} catch (const InputError& error) {
  throw InputError(fmt::format("the body is {}", error.what()));
}

}  // namespace cryptogen::gateway
