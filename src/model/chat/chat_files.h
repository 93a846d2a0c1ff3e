#pragma once

#include <filesystem>
#include <optional>

#include "cryptogen/progress.h"
#include "model/chat/chat_format.h"

namespace cryptogen::model {

/// From `chat_template.jinja`, or else `tokenizer_config.json`; plain if there is no template.
///
/// A `chosen` kind lays out every conversation. If it is not the model's own, it has no default
/// message. `progress` gets a line that says what the choice drops.
ChatFormat read_chat_format(const std::filesystem::path& folder, const Tokenizer& tokenizer,
                            std::optional<ChatTemplate> chosen = {}, const Progress& progress = {});

}  // namespace cryptogen::model
