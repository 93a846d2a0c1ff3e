#include "base/text/text.h"

#include <sys/stat.h>

#include <nlohmann/json.hpp>
#include <thread>

#include "base/text/bounded_json.h"
#include "base/text/documents.h"
#include "base/text/utf8.h"
#include "support/expect_error.h"
#include "support/seeded.h"
#include "support/tiny_model.h"

namespace cryptogen::text {
namespace {

using namespace std::string_literals;

std::string utf16(std::u16string_view text, bool big_endian) {
  std::string bytes;
  for (const char16_t unit : text) {
    bytes += static_cast<char>(big_endian ? unit >> 8 : unit);
    bytes += static_cast<char>(big_endian ? unit : unit >> 8);
  }
  return bytes;
}

void expect_refusal(const std::string& raw, const std::vector<std::string>& parts) {
  test::expect_error<InputError>([&] { decode_text(raw, "my\ntext"); }, parts);
}

TEST(Text, EveryWayOfSavingReadsTheSame) {
  const std::string text = "Café 中\n\n😀\n";
  for (const std::string& raw :
       {text, "\xEF\xBB\xBF" + text, "Café 中\r\n\r\n😀\r\n"s, "Café 中\r\r😀\r"s,
        utf16(u"\uFEFFCafé 中\r\n\r\n😀\r\n", false), utf16(u"\uFEFFCafé 中\n\r😀\n", true)}) {
    EXPECT_EQ(decode_text(raw, "text"), text);
  }
  for (const std::string empty : {"", "\xEF\xBB\xBF", "\xFF\xFE"}) {
    EXPECT_EQ(decode_text(empty, "text"), "");
  }
  EXPECT_EQ(decode_text("a\tb\t", "text"), "a\tb\t");
}

TEST(Text, LosesOnlyOneFinalLineEnd) {
  EXPECT_EQ(without_final_line_end("a\n\n"), "a\n");
  EXPECT_EQ(without_final_line_end("a "), "a ");
  EXPECT_EQ(without_final_line_end(""), "");
}

TEST(Text, NamesTheByteThatIsNotUtf8) {
  expect_refusal("a\r\nb\rcaf\xE9 au lait", {"my\\x0Atext", "0xE9 at offset 8 (line 3)", "iconv"});
  expect_refusal("overlong \xC0\xAF", {"0xC0"});
  expect_refusal("overlong \xE0\x80\xAF", {"0xE0"});
  expect_refusal("surrogate \xED\xA0\x80", {"0xED"});
  expect_refusal("too high \xF4\x90\x80\x80", {"0xF4"});
  expect_refusal("cut \xE4\xB8", {"0xE4"});
  expect_refusal("ab\0cd"s, {"0x00", "--binary-file"});
}

TEST(Text, TakesAWideEncodingFromItsMarkAlone) {
  for (const std::string& raw : {utf16(u"Hi", false), utf16(u"Hello, 中文", true),
                                 utf16(u"Привет", false), "H\0\0\0i\0\0\0"s, "\0\0\0H\0\0\0i"s}) {
    expect_refusal(raw, {"is not text", "UTF-16 or UTF-32 without a BOM"});
  }
  expect_refusal(utf16(u"中文", false), {"is not UTF-8"});
  EXPECT_EQ(decode_text("a\1b\1", "fields"), "a\1b\1");
  expect_refusal("\xFF\xFE\0\0H\0\0\0"s, {"iconv -f UTF-32"});
  expect_refusal("\0\0\xFE\xFF\0\0\0H"s, {"iconv -f UTF-32"});
  expect_refusal("\xFF\xFEH\0i"s, {"cut off"});
  expect_refusal("\xFF\xFEH\0\x3D\xD8"s, {"lone surrogate 0xD83D at offset 4"});
  expect_refusal(utf16(u"\uFEFF😀\xD83Dx", true), {"lone surrogate 0xD83D at offset 6"});
}

TEST(Text, ReadsFilesAndPipes) {
  const test::TempFolder folder;
  const std::string bytes = std::string(200000, 'x') + "\0\xFF\r\n"s;
  test::write_file(folder / "mon été.txt", bytes);
  EXPECT_EQ(read_bytes(folder / "mon été.txt"), bytes);

  ASSERT_EQ(mkfifo((folder / "pipe").c_str(), 0600), 0);
  const std::jthread writer([&] { test::write_file(folder / "pipe", bytes); });
  EXPECT_EQ(read_bytes(folder / "pipe"), bytes);

  test::expect_error<InputError>([&] { read_bytes(folder.path()); }, {"a folder"});
  test::expect_error<InputError>([&] { read_bytes(folder / "été"); }, {"été: No such file"});
}

TEST(JsonLines, GivesEachTextAndSkipsBlankLines) {
  EXPECT_EQ(
      split_documents(
          "\n{\"text\": \"a\\nb\", \"id\": 1}\n \t\n{\"text\": \"\\u00e9\"}\n{\"text\": \"\"}", ""),
      (std::vector<std::string>{"a\nb", "é", ""}));
}

TEST(JsonLines, NamesTheLineAtFault) {
  const std::vector<std::vector<std::string>> cases = {{R"({"body": "a"})", "text is missing"},
                                                       {R"({"text": 3})", "text must be a string"},
                                                       {R"("text")", "must be an object"},
                                                       {R"({"text": "a)", "cut off"},
                                                       {"plain words", "not valid JSON"}};
  for (const auto& row : cases) {
    test::expect_error<InputError>(
        [&] { split_documents("{\"text\": \"a\"}\n\n" + row[0], "a.jsonl"); },
        {"a.jsonl, line 3", row[1]});
  }
}

TEST(Documents, AreReadFromAnArrayOrOneRecordWhateverTheName) {
  using Texts = std::vector<std::string>;
  for (const char* name : {"a.json", "a.jsonl", "standard input"}) {
    EXPECT_EQ(split_documents("[\n {\n  \"text\": \"a\"\n },\n {\"text\": \"b\"}\n]\n", name),
              (Texts{"a", "b"}));
    EXPECT_EQ(split_documents(R"([{"id": 1, "text": "a"}, "b"])", name), (Texts{"a", "b"}));
    EXPECT_EQ(split_documents("{\n \"text\": \"a\"\n}\n", name), Texts{"a"});
    test::expect_error<InputError>([&] { split_documents(R"([{"text": "a"}, {}])", name); },
                                   {name, "[1].text is missing"});
  }
  EXPECT_EQ(split_documents(R"(["a", "b"])", "a.json"), (Texts{"a", "b"}));
  test::expect_error<InputError>([] { split_documents("{\n\"data\": []\n}", "a.json"); },
                                 {"a.json: text is missing"});
}

TEST(Documents, ProseThatStartsWithABracketIsPlainText) {
  for (const std::string prose : {"[1] A note", "[\"Quoted\"] words", "{ return 0; }\n", ""}) {
    EXPECT_EQ(split_documents(prose, "a.txt"), std::vector{prose});
  }
}

TEST(Documents, TheSuffixDecidesAndFaultyJsonIsNeverText) {
  const std::string record = R"({"text": "a"})";
  EXPECT_EQ(split_documents(record, "a.txt"), std::vector{record});
  EXPECT_EQ(split_documents(R"(["a"])", "A.JSON"), std::vector{"a"s});
  EXPECT_EQ(split_documents(record + "\n" + record, "a.json").size(), 2);
  test::expect_error<InputError>([] { split_documents(R"({"body": "a"})", "standard input"); },
                                 {"line 1: text is missing"});
}

TEST(Utf8, EveryCharacterRoundTrips) {
  for (char32_t code = 0; code <= 0x10FFFF; ++code) {
    if (code >= 0xD800 && code <= 0xDFFF) continue;
    std::string bytes;
    append_utf8(bytes, code);
    const Utf8Sequence read = first_sequence(bytes);
    ASSERT_TRUE(read.valid() && read.code == code && read.size == bytes.size()) << u32{code};
  }
}

// The right values are those of Python's bytes.decode(errors="replace").
TEST(Utf8Stream, ReplacesEachMaximalSubpartOnce) {
  const std::vector<std::pair<std::string, size_t>> cases = {
      {"\xC0\xAF", 2},     {"\xE0\x80\xAF", 3},     {"\xE0\xA0", 1},     {"\xED\xA0\x80", 3},
      {"\xED\x9F", 1},     {"\xF0\x8F\xBF\xBF", 4}, {"\xF0\x90\x80", 1}, {"\xF4\x90\x80\x80", 4},
      {"\xF4\x8F\xBF", 1}, {"\xF5\x80", 2},         {"\xE1\x80\xE2", 2}};
  for (const auto& [bytes, marks] : cases) {
    std::string expected;
    for (size_t i = 0; i < marks; ++i) expected += "\uFFFD";
    EXPECT_EQ(Utf8Stream().push(bytes + "!"), expected + "!") << printable(bytes);
  }
}

TEST(BoundedJson, StopsJustPastEachLimit) {
  constexpr JsonLimits kLimits{.depth = 2, .values = 4};
  EXPECT_EQ(parse_bounded(R"({"[[[": [1, "]],,,"]})", kLimits)["[[["][0], 1);
  test::expect_error<InputError>([&] { parse_bounded("[[{}]]", kLimits); }, {"more than 2 deep"});
  test::expect_error<InputError>([&] { parse_bounded("[1, 2.5, null, []]", kLimits); },
                                 {"too many values"});
}

TEST(BoundedJson, NamesTheUsualSlips) {
  for (const auto& [json, fault] : {std::pair{"[\n1,\n]", "byte 6 (line 3): remove the comma"},
                                    {R"({"a": 1,})", "byte 9: remove the comma"},
                                    {"```json\n[]\n```", "code fence"},
                                    {"// mine\n[]", "no comments"},
                                    {"['a']", "double quotes"},
                                    {" \n", "empty"}}) {
    test::expect_error<InputError>([text = json] { parse_bounded(text); }, {fault});
  }
}

TEST(Utf8Stream, HoldsBackAnUnfinishedCharacter) {
  Utf8Stream stream;
  EXPECT_EQ(stream.push("a\xF0\x9F"), "a");
  EXPECT_EQ(stream.push("\x98"), "");
  EXPECT_EQ(stream.push("\x80!\xE4"), "😀!");
  EXPECT_EQ(stream.push("x\xFF\xED\xA0\xC3"), "\uFFFDx\uFFFD\uFFFD\uFFFD");
  EXPECT_EQ(stream.finish(), "\uFFFD");
  EXPECT_EQ(stream.finish(), "");
}

TEST(Utf8Stream, GivesTheSameValidTextHoweverTheBytesAreCut) {
  std::string bytes(20000, '\0');
  test::seeded(1).fill({reinterpret_cast<u8*>(bytes.data()), bytes.size()});
  Utf8Stream stream;
  std::string whole = stream.push(bytes);
  whole += stream.finish();
  EXPECT_EQ(valid_utf8_prefix(whole), whole.size());
  for (const size_t step : {1, 2, 3, 7}) {
    std::string pieces;
    for (size_t at = 0; at < bytes.size(); at += step)
      pieces += stream.push(bytes.substr(at, step));
    EXPECT_EQ(pieces + stream.finish(), whole);
  }
}

}  // namespace
}  // namespace cryptogen::text
