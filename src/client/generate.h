#pragma once

#include <string_view>

#include "cryptogen/generation.h"

namespace cryptogen::api {

/// What in the options needs a server that reveals its logits. Empty if nothing does.
std::string_view use_of_logits(const GenerateOptions& options);

/// Each throws InputError: if ClientOptions::pad is past the context, or a prompt is past that.
void check_pad(size_t pad, size_t context);
void check_fits_pad(size_t prompt_size, size_t pad);

}  // namespace cryptogen::api
