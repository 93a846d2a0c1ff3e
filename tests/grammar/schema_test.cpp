#include <fmt/format.h>

#include "grammar/texts.h"
#include "support/expect_error.h"

namespace cryptogen::test {
namespace {

using grammar::compile_schema;

void expect_values(const std::string& schema, const Texts& whole, const Texts& refused) {
  SCOPED_TRACE(schema);
  expect_texts(compile_schema(schema), whole, refused);
}

void expect_refusal(const std::string& schema, const std::string& cause) {
  SCOPED_TRACE(schema.substr(0, 200));
  expect_error<InputError>([&] { compile_schema(schema); }, {cause});
}

TEST(Schema, KeysFollowPropertiesWithOneOptionalSpace) {
  expect_values(
      R"({"properties":{"why":{"type":"null"},"type":{"const":1},"answer":{"type":"boolean"}},
          "required":["answer","why"]})",
      {R"({"why":null,"answer":true})", R"({"why": null, "type": 1, "answer": false})"},
      {" ", "{ ", R"({"a)", R"({"why" )", R"({"why":  )", R"({"why":null})", R"({"why":null,"x)",
       R"({"why":null,"answer":true,)", R"({"why":null,"answer":true} )"});
}

TEST(Schema, NumbersKeepToTheirBoundsAtEveryDigit) {
  expect_values(R"({"type":"number","minimum":0,"maximum":1})", {"0", "1", "1.0", "0.999999"},
                {"-", "00", "2", "1.1", ".", "1e", "0.1234567"});
  expect_values(R"({"type":"number","exclusiveMinimum":-0.1,"exclusiveMaximum":0.1})",
                {"-0.099999", "0.09"}, {"-0.1", "0.1"});
  expect_values(R"({"type":"integer","minimum":-9007199254740991,"maximum":9007199254740991})",
                {"407", "-9007199254740991"}, {"9007199254740992", "-0", "1."});
  expect_values(R"({"type":"integer","minimum":120,"maximum":135,"multipleOf":2.5})", {"125"},
                {"2", "14", "122"});
  expect_values(R"({"type":"number","multipleOf":0.25})", {"3.75", "-2"}, {"3.1", "3.26"});
}

TEST(Schema, LengthsCountCharactersBesideAPattern) {
  expect_values(R"({"minLength":2,"maxLength":2})", {R"("é😀")", R"("\n\u0041")"},
                {R"("é")", R"("é😀\)", "\"\n", R"("\ud8)", R"("\x)"});
  expect_values(R"({"pattern":"^(abc|[a-z]{5}|x)$","minLength":2,"maxLength":4})", {R"("abc")"},
                {R"("x)", R"("aa)"});
  expect_values(R"({"pattern":"^.+$"})", {R"("a\"b\\\t")"}, {R"("a"b)", R"("\n)", R"("")"});
  expect_values(R"({"maxLength":5000})", {'"' + repeated("a", 5000) + '"'},
                {'"' + repeated("a", 5001)});
}

TEST(Schema, APatternIsOpenOnlyOppositeALoneAnchor) {
  expect_values(R"({"pattern":"\\d{3}"})", {R"("123")"}, {R"("a)"});
  expect_values(R"({"pattern":"^ab"})", {R"("abc")"}, {R"("c)"});
  expect_values(R"({"pattern":"\\.pdf$"})", {R"("a.pdf")"}, {R"("a.pdfs")"});
}

TEST(Schema, FormatsGiveOnlyWhatCanBeParsed) {
  expect_values(R"({"format":"date"})", {R"("2000-02-29")", R"("2027-12-31")"},
                {R"("2027-02-3)", R"("1900-02-29)", R"("0000)", R"("2027-04-31)"});
  expect_values(R"({"format":"date-time","pattern":"Z$"})", {R"("2027-01-01T23:59:59.5Z")"},
                {R"("2027-01-01T23:59:6)", R"("2027-01-01T23:59:59+)"});
  expect_values(R"({"format":"uri","maxLength":2083})", {R"("https://a.org/b?c=%20#d")"},
                {R"("https://a")", R"("https://a.org/ )"});
  expect_values(R"({"format":"duration"})", {R"("P1DT2H")"}, {R"("P")", R"("P1DT")"});
}

TEST(Schema, LiteralsAreRawUtf8WithJsonsEscapes) {
  expect_values(R"({"enum":["grün","5\" disc","C++",1,10,null]})",
                {R"("grün")", R"("5\" disc")", R"("C++")", "1", "10", "null"}, {"11", R"("gr\)"});
  expect_values(R"({"type":"string","enum":["a",1]})", {R"("a")"}, {"1"});
}

TEST(Schema, ListsTuplesAndMaps) {
  expect_values(R"({"prefixItems":[{"const":1}],"items":{"const":2},"minItems":2,"maxItems":3})",
                {"[1,2]", "[1, 2,2]"}, {"[2", "[1]", "[1,2,2,"});
  expect_values(R"({"items":[{"const":1}],"additionalItems":false})", {"[]", "[1]"}, {"[1,"});
  expect_values(R"({"additionalProperties":{"type":"integer"},"propertyNames":{"maxLength":1}})",
                {"{}", R"({"a":1,"b":2})"}, {R"({"ab)", R"({"a":")"});
  expect_values(R"({"propertyNames":{"$ref":"#/$defs/k"},"$defs":{"k":{"enum":["a","b"]}}})",
                {R"({"b":[{}]})"}, {R"({"c)", R"({"a":1,"a)"});
}

TEST(Schema, ARecursiveValueEntersOnlyWhatItCanClose) {
  const std::string opening = repeated("[", grammar::kMaxNesting - 1);
  expect_values(R"({"items":{"anyOf":[{"$ref":"#"},{"required":["a"],
                                       "properties":{"a":{"type":"array"}}}]}})",
                {R"([[{"a":[]}],[]])", opening + "[]" + repeated("]", opening.size())},
                {opening + "{", opening + "[["});
  expect_values(R"({"anyOf":[{"$ref":"#"},{"type":"null"}]})", {"null"}, {"["});
  expect_refusal(R"({"properties":{"a":{"$ref":"#"}},"required":["a"]})", "no value");
}

TEST(Schema, OneOfNeedsBranchesThatExcludeEachOther) {
  expect_values(R"({"oneOf":[{"type":"object","properties":{"k":{"const":"a"}}},
                             {"type":"object","properties":{"k":{"enum":["b"]}}},{"const":1}]})",
                {R"({"k":"a"})", "1"}, {"{}"});
  for (const char* branches :
       {R"({"type":"integer"},{"type":"number"})", R"({"const":1},{"const":1.0})",
        R"({"const":1},{"type":"number"})", R"({"minimum":1},{"type":"null"})",
        R"({"type":"object"},{"type":"object"})"}) {
    expect_refusal(fmt::format(R"({{"oneOf":[{}]}})", branches), "#/oneOf");
  }
}

TEST(Schema, WhatWouldNotBeEnforcedIsRefusedByItsPath) {
  for (const auto& [members, path] : std::vector<std::pair<std::string, std::string>>{
           {R"("pattern":"(a")", "pattern"},
           {R"("pattern":"^a{5}$","maxLength":4)", "pattern"},
           {R"("type":"text")", "type"},
           {R"("type":null)", "type"},
           {R"("$ref":"#/$defs/b")", "$ref"},
           {R"("$ref":"other.json")", "$ref"},
           {R"("$ref":"#","maximum":1)", "maximum"},
           {R"("enum":[])", "enum"},
           {R"("enum":["a"],"minLength":2)", "minLength"},
           {R"("minimum":5,"maximum":4)", "maximum"},
           {R"("multipleOf":0.01)", "multipleOf"},
           {R"("minItems":-1)", "minItems"},
           {R"("uniqueItems":true)", "uniqueItems"},
           {R"("not":{})", "not"},
           {R"("allOf":[{},{}])", "allOf"},
           {R"("type":"null","anyOf":[{}])", "type"},
           {R"("format":"ipv6")", "format"},
           {R"("items":7)", "items"}}) {
    expect_refusal(fmt::format(R"({{"properties":{{"a":{{{}}}}}}})", members),
                   "#/properties/a/" + path);
  }
}

TEST(Schema, HasLimitsOnItsSizeAndDepth) {
  expect_refusal(R"({"title":")" + repeated("a", 1 << 18) + R"("})", "262144 bytes");
  expect_refusal(repeated(R"({"items":)", 64) + "{}" + repeated("}", 64), "64 deep");
  expect_refusal(R"({"enum":[1)" + repeated(",1", 2048) + "]}", "2048 members");
  expect_refusal(R"({"a":1)" + repeated(R"(,"a":1)", 2048) + "}", "2048 members");
  const std::string wide = R"({"anyOf":[{})" + repeated(",{}", 2000) + "]}";
  expect_refusal(R"({"anyOf":[)" + wide + ',' + wide + "]}", "20000 parts");
  expect_refusal(R"({"minLength":1e9})", "too large");
}

TEST(Schema, AmbiguityDoesNotMultiplyTheReadingsWithoutBound) {
  const grammar::Rules rules =
      compile_schema(R"({"anyOf":[{"items":{"$ref":"#"}},{"items":{"$ref":"#"},"maxItems":2}]})");
  const auto deep = grammar::Parser(rules).after(repeated("[", 15));
  EXPECT_LE(deep.value().readings(), 4 * grammar::kMaxAlternatives);
  EXPECT_TRUE(deep->after(repeated("]", 15)).value().is_whole());
}

TEST(Calls, EachToolsReferencesStartFromItsOwnParameters) {
  const auto with = [](const char* type) {
    return fmt::format(R"({{"$ref":"#/$defs/x","$defs":{{"x":{{"type":"{}"}}}}}})", type);
  };
  const std::vector<Tool> tools{{"a", with("object")}, {"b", with("null")}, {"ab"}};
  const std::string start = R"(<tool_call>{"name":)";
  const Texts calls{start + R"("a","arguments":{"k":1}})", start + R"("b","arguments":null})",
                    start + R"("ab","arguments":{}})"};
  const Texts wrong{start + R"("c)", start + R"("b","arguments":{)",
                    start + R"("ab","arguments":{")"};
  expect_texts(grammar::compile_calls(tools, nullptr), calls, wrong);

  const grammar::Rules text = grammar::compile_text_without_call();
  expect_texts(grammar::compile_calls(tools, &text), calls, wrong);
  expect_texts(grammar::compile_calls(tools, &text), {"", "<tool", "<b>\n", "a<tool_call>"},
               {"<tool_call>a"});

  for (const std::vector<Tool>& bad : std::vector<std::vector<Tool>>{
           {}, {{"a b"}}, {{"a"}, {"a"}}, {{"a"}, {"b", "false"}}, {{"a", "{"}}}) {
    expect_error<InputError>([&] { grammar::compile_calls(bad, nullptr); }, {"tool"});
  }
}

}  // namespace
}  // namespace cryptogen::test
