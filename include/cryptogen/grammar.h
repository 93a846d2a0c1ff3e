#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

namespace cryptogen {

namespace grammar {
class Rules;
}

/// A function that a model may call.
struct Tool {
  std::string name;
  std::string parameters{};  ///< A JSON Schema. Without one, the arguments are `{}`.
};

/// The texts that a reply may be, for `GenerateOptions::grammar`. The client enforces it on its own
/// share of the logits, so it costs no traffic and the server never sees it. Nor does the model:
/// the prompt should ask for such a reply.
///
/// Making one throws InputError, naming the cause, for anything that would not be enforced.
/// Immutable: cheap to copy, and safe to share between threads and models.
class Grammar {
 public:
  /// A call is this, and then `{"name":NAME,"arguments":VALUE}`.
  static constexpr std::string_view kCallMarker = "<tool_call>";

  /// JSON that is valid under the schema, with its keys in the order of `properties`, and at most
  /// one space after a colon or a comma. docs/structured-output.md has the keywords and limits.
  static Grammar json_schema(std::string_view schema);

  /// Exactly one of these.
  static Grammar choice(std::span<const std::string> choices);

  /// A text that the pattern matches whole. The dialect is JSON Schema's.
  static Grammar regex(std::string_view pattern);

  /// A call of one of the tools.
  static Grammar tool_call(std::span<const Tool> tools);

  /// The same, or else a text of `otherwise`. Without that, any text that does not start as a call.
  static Grammar optional_tool_call(std::span<const Tool> tools,
                                    const std::optional<Grammar>& otherwise = {});

  /// Whether a reply may be free text, which alone can have stop strings.
  bool allows_free_text() const { return allows_free_text_; }

  /// For the library's own use.
  const std::shared_ptr<const grammar::Rules>& rules() const { return rules_; }

 private:
  explicit Grammar(grammar::Rules rules, bool allows_free_text = false);

  std::shared_ptr<const grammar::Rules> rules_;
  bool allows_free_text_;
};

}  // namespace cryptogen
