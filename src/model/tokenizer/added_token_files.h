#pragma once

#include <map>
#include <string>

#include "model/checkpoint/model_file.h"
#include "model/tokenizer/tokenizer_class.h"
#include "model/tokenizer/vocabulary_builder.h"

namespace cryptogen::model {

/// The four files that can add a token. One that is absent is null.
struct AddedTokenFiles {
  Json tokenizer;       // tokenizer.json
  Json settings;        // tokenizer_config.json
  Json added_tokens;    // added_tokens.json
  Json special_tokens;  // special_tokens_map.json
};

/// Adds the tokens that `transformers` 5 would, in its order, which decides their ids:
///
/// 1. For the generic class, those of `tokenizer.json`.
/// 2. The numbered tokens, by number: the settings' `added_tokens_decoder`, or without one, those
///    of `added_tokens.json` and `tokenizer.json`.
/// 3. The special tokens: the standard roles, the roles of the model's own, and the extra ones.
///    `special_tokens_map.json` counts only without an `added_tokens_decoder`.
///
/// Returns the text of the token in each role.
std::map<std::string, std::string> read_added_tokens(const AddedTokenFiles& files,
                                                     TokenizerClass type,
                                                     VocabularyBuilder& builder);

}  // namespace cryptogen::model
