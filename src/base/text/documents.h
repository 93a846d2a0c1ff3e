#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace cryptogen::text {

/// The documents of a decoded file. JSON holds records: one, an array of them, or one on each line.
/// A record is an object with a `text` field, or in an array also a string. Anything else is one
/// document of plain text.
///
/// A file is JSON if `name` ends in .json, .jsonl or .ndjson, and text if it ends in .txt. Any
/// other is JSON if it opens with `{"` or `[{"`. Faulty JSON is never taken for text: it throws an
/// InputError that names the line or the item.
std::vector<std::string> split_documents(std::string text, std::string_view name);

}  // namespace cryptogen::text
