#include "grammar/texts.h"
#include "support/expect_error.h"

namespace cryptogen::test {
namespace {

using grammar::compile_pattern;

TEST(Pattern, CoversTheWholeReply) {
  expect_texts(compile_pattern("yes|no"), {"yes", "no"}, {"yesn", "no\n", " ", "x"});
  expect_texts(compile_pattern("^a$|^(?:b|)$"), {"a", "b", ""}, {"ab", "a\n"});
  expect_texts(compile_pattern("(?<n>ab){2,3}?c{0}"), {"abab", "ababab"}, {"abababa", "ababc"});
}

TEST(Pattern, CountsCharactersAndTakesOnlyValidUtf8) {
  expect_texts(compile_pattern(".{2}"), {"é😀", "a\""},
               {"é😀a", "\n", "\x80", "\xC1", "\xE0\x9F", "\xED\xA0", "\xF4\x90", "\xF5", "\xC3x"});
  expect_texts(compile_pattern(R"([\u00e0-é]\x41\.)"), {"àA.", "éA."}, {"\xC4", "\xC3\xAA", "éAx"});
}

TEST(Pattern, HasOnlyWhatEveryDialectMatches) {
  expect_texts(compile_pattern(R"(\d\w)"), {"1_"}, {"\xD9", "1\xC3"});
  expect_texts(compile_pattern(R"([^\d]\W)"), {"a!"}, {"\xD9", "a\xC3", "aa"});
  expect_texts(compile_pattern(R"(\S+)"), {"é"}, {" ", "\x1C", "\xC2\xA0"});
}

TEST(Pattern, NamesWhatItCannotEnforce) {
  for (const auto& [pattern, cause] : std::vector<std::pair<std::string, std::string>>{
           {"(a", "unclosed"},
           {"a)", "not open"},
           {"[a", "inside a class"},
           {"a**", "repeat"},
           {"a{,2}", "brace"},
           {"[z-a]", "backwards"},
           {R"(\u12)", "digits"},
           {"(?!a)b", "look-ahead"},
           {"(?<=a)b", "look-behind"},
           {"(?i)a", "flag"},
           {R"((a)\1)", R"(\1)"},
           {R"(\bx)", R"(\b)"},
           {R"(\p{L})", R"(\p)"},
           {"[[:alpha:]]", "inside a class"},
           {"a^b", "no text"},
           {"\xFF", "UTF-8"},
           {repeated("a", 4097), "4096 bytes"},
           {repeated("(", 65) + repeated(")", 65), "64 deep"},
           {"((a{9999}){9999}){4294967295}", "too large"},
           {"(a?){2000}", "too large"},
           {".*a.{40}", "too large"}}) {
    SCOPED_TRACE(pattern);
    expect_error<InputError>([&text = pattern] { compile_pattern(text); }, {"the pattern", cause});
  }
}

}  // namespace
}  // namespace cryptogen::test
