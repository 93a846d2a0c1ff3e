#pragma once

#include <string_view>
#include <vector>

#include "model/chat/jinja/value.h"

// The filters, tests, methods and functions that we have. Any other, or any other form of one of
// these, throws a Failure that names it.

namespace cryptogen::model::jinja {

struct Arguments {
  std::vector<Value> positional;
  Fields named;

  bool are(size_t count) const { return positional.size() == count && named.empty(); }
};

Value apply_filter(std::string_view name, const Value& subject, const Arguments& arguments,
                   Runtime& runtime);
bool apply_test(std::string_view name, const Value& subject, const Arguments& arguments);
Value call_method(std::string_view name, const Value& subject, const Arguments& arguments,
                  Runtime& runtime);
Value call_function(std::string_view name, const Arguments& arguments, Runtime& runtime);

/// What a name means if no variable has it: a constant, a function, or Undefined.
Value find_global(std::string_view name);

}  // namespace cryptogen::model::jinja
