#include "base/cpu.h"

#include <cstdlib>

namespace cryptogen {

bool is_switched_off(std::string_view instructions) {
  const char* const names = std::getenv("CRYPTOGEN_WITHOUT");
  return names != nullptr && std::string_view(names).find(instructions) != std::string_view::npos;
}

}  // namespace cryptogen
