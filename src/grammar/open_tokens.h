#pragma once

#include <vector>

#include "grammar/lexicon.h"
#include "grammar/parser.h"

namespace cryptogen::grammar {

/// Sets the tokens that an open parser takes. One may run on into punctuation, as `."}` does, but
/// not into a member of a closed set, which must be spelt as a phrase.
void mark_open_tokens(const Parser& parser, const Lexicon& lexicon, std::vector<bool>& allowed);

}  // namespace cryptogen::grammar
