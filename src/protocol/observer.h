#pragma once

#include <string_view>

#include "base/integers.h"

namespace cryptogen::protocol {

/// Hears what a connection does. All of it is public.
class Observer {
 public:
  enum Outcome : u8 { kSaved, kNotSaved, kRestored, kNotRestored };

  virtual ~Observer() = default;

  /// The server is about to wait for a request, or has just had one.
  virtual void on_idle() = 0;
  virtual void on_request() = 0;

  /// For each sequence in a step. A long prompt comes in chunks, of which only the last has an
  /// output.
  virtual void on_step(size_t tokens, bool has_output) = 0;

  /// `fault` is for the operator alone, and empty unless there is something to mend.
  virtual void on_cache(Outcome outcome, std::string_view fault) = 0;
};

}  // namespace cryptogen::protocol
