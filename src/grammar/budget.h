#pragma once

#include "base/integers.h"
#include "cryptogen/error.h"

namespace cryptogen::grammar {

/// Its message is a clause, which the reader of the keyword or pattern at fault gives a subject.
class OverBudget : public InputError {
 public:
  OverBudget() : InputError("is too large to enforce; lower its counts or simplify it") {}
};

/// The work that one grammar may take to build. A unit is about a step, or a word of memory. A
/// short pattern can stand for a vast automaton, so a limit on the source's length is not enough.
class Budget {
 public:
  /// Call it before the work. Throws OverBudget if too little is left.
  void spend(u64 units) {
    if (units > left_) throw OverBudget();
    left_ -= units;
  }

 private:
  u64 left_ = u64{1} << 24;
};

}  // namespace cryptogen::grammar
