// A schema or a pattern, and then any tokens through its guide.

#include "fuzz/fuzz.h"
#include "grammar/compile.h"
#include "grammar/guide.h"
#include "support/tiny_lexicon.h"

namespace cryptogen::fuzz {
namespace {

constexpr std::string_view kSchema = R"({"type":"object","required":["a","z"],"properties":{
"a":{"type":["number","null"],"minimum":-1.5,"exclusiveMaximum":30,"multipleOf":0.5},
"b":{"type":"string","pattern":"^[a-z]+$","minLength":2,"maxLength":4},"c":{"format":"ipv4"},
"d":{"prefixItems":[{"enum":["é",1,10]},true],"items":{"$ref":"#"},"maxItems":3},
"e":{"propertyNames":{"$ref":"#/$defs/k"},"additionalProperties":{"anyOf":[{"const":1},{}]}},
"f":{"oneOf":[{"type":"object","properties":{"t":{"$ref":"#/$defs/k"}}},
{"type":"object","properties":{"t":{"const":2}}}]}},"$defs":{"k":{"enum":["x","y"]}}})";

constexpr std::string_view kPattern = R"(^(?:[^\s\d-]{1,3}|\u00e9+?|(a|)*b)\.[x-z\w]?$)";

}  // namespace

void parse(u8 mode, std::span<const u8> edits) {
  static const grammar::Lexicon kLexicon = test::tiny_lexicon();
  const bool is_schema = mode % 2 == 0;
  const std::string source = edited(std::string(is_schema ? kSchema : kPattern), edits);
  grammar::Guide guide(
      std::make_shared<const grammar::Rules>(is_schema ? grammar::compile_schema(source)
                                                       : grammar::compile_pattern(source)),
      kLexicon);
  // Every byte has a token, so there is no dead end. Nor may the guide throw, even our own errors.
  [&]() noexcept {
    for (size_t i = 0; i < std::min<size_t>(edits.size(), 32) && !guide.has_ended(); ++i) {
      guide.take(edits[edits.size() - 1 - i]);
    }
  }();
  require(!guide.has_ended() || guide.is_whole());
}

}  // namespace cryptogen::fuzz
