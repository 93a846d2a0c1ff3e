#pragma once

#include <string>

namespace cryptogen::protocol {

/// What clients may see besides their tokens.
struct Disclosure {
  bool logits = false;
  bool timings = false;
  std::string model_name = "model";  ///< must pass is_model_name
};

}  // namespace cryptogen::protocol
