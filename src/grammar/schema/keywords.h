#pragma once

#include <set>
#include <string_view>

#include "grammar/schema/schema.h"

// Which keywords constrain a value. Any other is a note, such as `title`, as the specification has
// it.

namespace cryptogen::grammar {

/// Refuses a keyword that constrains and that we cannot enforce.
void check_keywords(const Schema& schema);

/// Refuses any keyword that constrains, but for `keyword` and `type`.
void check_stands_alone(const Schema& schema, std::string_view keyword);

/// The types to write: those that the schema names, or else those that its keywords are about, or
/// else all.
std::set<Type> types_to_write(const Schema& schema);

}  // namespace cryptogen::grammar
