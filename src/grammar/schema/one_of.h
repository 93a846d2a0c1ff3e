#pragma once

#include <string>
#include <vector>

#include "grammar/schema/schema.h"

namespace cryptogen::grammar {

/// A property whose value tells some schemas for objects apart, if it is there.
struct Tag {
  std::string name{};
  std::vector<Schema> objects{};
};

/// `oneOf` can be written as `anyOf` only if no value fits two of its branches. Refuses the schema
/// unless their types, their members or a tag show that. The tag must then always be written.
Tag check_exclusive(const Schema& schema, Budget& budget);

}  // namespace cryptogen::grammar
