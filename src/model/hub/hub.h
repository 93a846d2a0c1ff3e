#pragma once

#include <filesystem>
#include <string>

#include "cryptogen/progress.h"
#include "model/hub/options.h"

namespace cryptogen::model {

enum class Need {
  kTokenizer,  // The configuration and the tokenizer's files.
  kEverything,
  kWeights,  // Everything, for a caller who has just asked for kTokenizer and settled for that.
};

/// The folder that holds a model: `folder_or_id` itself if it is one, or else a snapshot in the
/// cache shared with `huggingface_hub`. The network is used only if the cache lacks a file that is
/// needed, or cannot tell whether the model has an optional one. If the hub does not say, they
/// are taken to be absent this time, as `transformers` takes them, and `progress` is told so.
///
/// Throws ModelError if there is no such model, ConnectionError if the hub cannot be reached, and
/// Error if the cache cannot be written.
std::filesystem::path locate(const std::string& folder_or_id, Need need, const HubOptions& options,
                             const Progress& progress = {});

}  // namespace cryptogen::model
