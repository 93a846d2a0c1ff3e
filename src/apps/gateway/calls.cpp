#include "apps/gateway/calls.h"

#include <fmt/format.h>

#include "apps/gateway/reply.h"
#include "cryptogen/grammar.h"

namespace cryptogen::gateway {
namespace {

// Drops all up to the first `mark` and that too, or everything if there is none.
void skip_past(std::string_view& text, char mark) {
  const size_t at = text.find(mark);
  text.remove_prefix(at == std::string_view::npos ? text.size() : at + 1);
}

}  // namespace

std::string text_of_call(const Call& call) {
  return fmt::format(R"({}{{"name":{},"arguments":{}}})", Grammar::kCallMarker, text_of(call.name),
                     call.arguments);
}

std::string text_of_result(std::string_view result) {
  return fmt::format("<tool_response>{}</tool_response>", result);
}

bool may_be_call(std::string_view text) {
  return text.starts_with(Grammar::kCallMarker) || Grammar::kCallMarker.starts_with(text);
}

// The grammar has fixed the layout, but for its spaces, and a name needs no escapes.
std::optional<Call> read_call(std::string_view text) {
  if (!text.starts_with(Grammar::kCallMarker)) return std::nullopt;
  text.remove_prefix(Grammar::kCallMarker.size());
  const bool is_whole = text.ends_with('}') && Json::accept(text);
  if (is_whole) text.remove_suffix(1);

  skip_past(text, ':');
  skip_past(text, '"');
  const size_t name_size = text.find('"');
  if (name_size == std::string_view::npos) return std::nullopt;
  const std::string name(text.substr(0, name_size));
  text.remove_prefix(name_size);
  skip_past(text, ':');
  if (text.starts_with(' ')) text.remove_prefix(1);
  return Call{name, std::string(text), is_whole};
}

}  // namespace cryptogen::gateway
