#pragma once

#include <string_view>

namespace cryptogen {

/// Whether the variable CRYPTOGEN_WITHOUT names this instruction set: "ifma", "avx512" or "vaes".
/// It is for measuring what each is worth, and changes no result.
bool is_switched_off(std::string_view instructions);

}  // namespace cryptogen
