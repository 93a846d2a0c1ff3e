#pragma once

#include <vector>

#include "apps/gateway/fields.h"

namespace cryptogen::gateway {

/// Takes a chat's `messages` or a response's `input`, and throws BadRequest for anything but text,
/// calls of tools and their results.
std::vector<ChatMessage> read_messages(const Value& list, const std::string& name);

}  // namespace cryptogen::gateway
