#pragma once

#include <optional>

#include "model/checkpoint/model_file.h"
#include "model/tokenizer/vocabulary.h"

namespace cryptogen::model {

/// The steps that a `tokenizer.json` puts around BPE.
struct Pipeline {
  bool add_prefix_space = false;
  Splitting splitting{};
  bool ignore_merges = false;
  std::optional<u64> start{};  // The id that goes before a text, which the vocabulary may lack.
  bool has_token_after = false;
};

/// Reads version 1.0 of the file, or 2.0, which `tokenizers` saves since its own 1.0. Throws
/// ModelError, naming it, for a step or an option that we do not have.
Pipeline read_pipeline(const Json& json);

/// The same for an option that must be absent or false.
void require_off(const Json& option);

}  // namespace cryptogen::model
