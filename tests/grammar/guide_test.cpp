#include "grammar/guide.h"

#include <map>
#include <set>

#include "grammar/texts.h"
#include "model/tokenizer/vocabulary.h"
#include "support/expect_error.h"
#include "support/tiny_lexicon.h"

namespace cryptogen::test {
namespace {

using grammar::Guide;

class Guided : public testing::Test {
 protected:
  static constexpr Token kStart = 298;
  static constexpr Token kEnd = 299;
  static constexpr size_t kRows = 310;

  // The tiny tokenizer after a change, for a model with rows that have no token.
  grammar::Lexicon lexicon(const std::function<void(model::Vocabulary&)>& change = {}) const {
    model::Vocabulary vocabulary = model::deserialize_vocabulary(tokenizer_.serialize());
    if (change) change(vocabulary);
    return {model::Tokenizer::deserialize(model::serialize_vocabulary(vocabulary)), kRows, {kEnd}};
  }

  Guide guide(grammar::Rules rules) const {
    return {std::make_shared<const grammar::Rules>(std::move(rules)), lexicon_};
  }

  // Every reply that can be written, with each count of steps that it can take.
  std::map<std::string, std::set<size_t>> all_replies(const Guide& start) const {
    std::map<std::string, std::set<size_t>> replies;
    const std::function<void(const Guide&, const std::string&, size_t)> visit =
        [&](const Guide& at, const std::string& text, size_t steps) {
          if (at.has_ended()) {
            EXPECT_TRUE(at.is_whole()) << text;
            replies[text].insert(steps + at.spare_steps());
          }
          for (Token token = 0; token < kRows; ++token) {
            if (!at.allowed()[token]) continue;
            Guide next = at;
            next.take(token);
            visit(next, text + std::string(lexicon_.text_of(token)), steps + 1);
          }
        };
    visit(start, "", 0);
    return replies;
  }

  const model::Tokenizer tokenizer_ = tiny_tokenizer();
  grammar::Lexicon lexicon_ = lexicon();
};

TEST_F(Guided, EveryChoiceTakesTheStepsOfTheLongest) {
  // " t" is one token, and so is its start, " ".
  const Texts choices{"", "1", "10", "C++", " ", " t", "no such"};
  const auto replies = all_replies(guide(grammar::compile_choices(choices)));
  ASSERT_EQ(replies.size(), choices.size());
  for (const std::string& choice : choices) {
    EXPECT_EQ(replies.at(choice), std::set{tokenizer_.encode("no such").size()}) << choice;
  }
  const auto short_ones = all_replies(guide(grammar::compile_choices(Texts{" ", " t"})));
  EXPECT_EQ(short_ones, (decltype(short_ones){{" ", {1}}, {" t", {1}}}));
}

TEST_F(Guided, AnObjectOfClosedSetsAlwaysTakesTheSameSteps) {
  const auto replies = all_replies(guide(grammar::compile_schema(R"({"required":["a","b"],
      "properties":{"a":{"anyOf":[{"enum":["yes","yes sir",1,10]},{"type":"null"}]},
                    "b":{"items":{"type":"boolean"},"minItems":2,"maxItems":2}}})")));
  EXPECT_EQ(replies.size(), 5 * 2 * 2 * 16);  // Four spaces are optional.
  for (const auto& [text, steps] : replies) {
    EXPECT_EQ(steps, std::set{*replies.begin()->second.begin()}) << text;
  }
}

TEST_F(Guided, ATokenMayRunFromAnOpenPartIntoPunctuationButNotIntoAMember) {
  const auto spelt = [](model::Vocabulary& vocabulary) {
    vocabulary.tokens.insert(vocabulary.tokens.end(), {R"(a",)", R"(",true)"});
  };
  lexicon_ = lexicon(spelt);
  Guide pair = guide(grammar::compile_schema(
      R"({"prefixItems":[{"type":"string"},{"type":"boolean"}],"minItems":2})"));
  pair.take('[');
  pair.take('"');
  EXPECT_TRUE(pair.allowed()[300]);
  EXPECT_FALSE(pair.allowed()[301]);
}

TEST_F(Guided, SpecialTokensAndEmptyRowsAreNeverText) {
  Guide text = guide(grammar::compile_pattern(".+"));
  for (const Token token : {kStart, kEnd, Token{305}}) EXPECT_FALSE(text.allowed()[token]);
  text.take('a');
  EXPECT_TRUE(text.allowed()[kEnd]);
  EXPECT_FALSE(text.allowed()[kStart]);
  text.take(0xC3);
  EXPECT_FALSE(text.allowed()[kEnd]);
}

TEST_F(Guided, AForbiddenTokenBecomesTheFirstThatIsAllowed) {
  Guide letters = guide(grammar::compile_pattern("[b-d]{3}"));
  EXPECT_EQ(letters.take('a'), 'b');
  EXPECT_EQ(letters.take(1'000'000), 'b');
  EXPECT_EQ(letters.take('d'), 'd');
  EXPECT_TRUE(letters.has_ended() && letters.is_whole());
}

TEST_F(Guided, AByteWithoutATokenIsRefusedInALiteralAndElsewhereEndsTheText) {
  lexicon_ = grammar::Lexicon(tokenizer_, 'z', {});
  expect_error<InputError>(
      [&] {
        grammar::check_spellable(grammar::compile_choices(Texts{"a", "az"}), lexicon_);
      },
      {"'az'"});
  Guide stuck = guide(grammar::compile_pattern("az"));
  stuck.take('a');
  EXPECT_TRUE(stuck.has_ended());
  EXPECT_FALSE(stuck.is_whole());
}

TEST_F(Guided, ATokenizerThatAddsASpaceStillSpellsLiterals) {
  lexicon_ = lexicon([](model::Vocabulary& vocabulary) { vocabulary.add_prefix_space = true; });
  EXPECT_TRUE(all_replies(guide(grammar::compile_choices(Texts{"yes", "no"}))).contains("no"));
}

}  // namespace
}  // namespace cryptogen::test
