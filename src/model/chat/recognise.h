#pragma once

#include <string_view>

#include "model/chat/chat_format.h"

namespace cryptogen::model {

/// The format that gives the template's text for every conversation within its limits, or else
/// one with no `kind`, which says why.
///
/// 1. Contents are unknowns, so one rendering holds for whatever the messages say. If the template
///    asks about a content, that is answered as for ordinary text, and becomes a limit.
/// 2. Every order of up to five roles is rendered, with a new reply and a continued one, and so
///    are some long conversations. Where the template raises or differs, one of the conversation's
///    departures becomes a limit. If it has none, the template is refused.
/// 3. Longer orders are taken to follow from those. So a template is refused if it uses a number
///    over three, or has a branch that only five messages or more reach. This step is not a proof:
///    a template could be written to keep a long count in some other way.
ChatFormat recognise(std::string_view jinja, const Tokenizer& tokenizer);

}  // namespace cryptogen::model
