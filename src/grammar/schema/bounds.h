#pragma once

#include "grammar/numbers.h"
#include "grammar/schema/schema.h"

namespace cryptogen::grammar {

/// The numbers or the integers within a schema's bounds. Refuses it if none can be written.
Numbers read_numbers(const Schema& schema, Type type);

}  // namespace cryptogen::grammar
