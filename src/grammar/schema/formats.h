#pragma once

#include <optional>
#include <string>

#include "grammar/schema/schema.h"

namespace cryptogen::grammar {

/// A pattern for the strings of the schema's `format`, unless it has none or any string would do.
/// The specification makes a format a mere note, but pydantic and zod raise on a wrong date. So
/// one that we cannot enforce is refused. A pattern may leave out a format's rarer forms.
std::optional<std::string> pattern_of_format(const Schema& schema);

}  // namespace cryptogen::grammar
