// Usage: oracle_replies [MODEL]
// Reads a JSON list of cases, each a `schema` or a `regex` and some `texts`. For each it writes its
// refusal, or which texts the model's tokens can reach, and some whole replies drawn at random.

#include <algorithm>
#include <iostream>
#include <nlohmann/json.hpp>
#include <random>

#include "cryptogen/model.h"
#include "grammar/compile.h"
#include "grammar/guide.h"
#include "loader/metadata.h"
#include "support/tiny_lexicon.h"

namespace cryptogen {
namespace {

using grammar::Guide;
using grammar::Lexicon;

constexpr size_t kReplies = 4;
constexpr size_t kSteps = 100;

bool reaches(const Guide& guide, const Lexicon& lexicon, std::string_view rest) {
  if (rest.empty()) {
    const auto is_allowed = [&](Token end) { return guide.allowed()[end]; };
    return guide.is_whole() &&
           (guide.has_ended() || std::ranges::any_of(lexicon.ends(), is_allowed));
  }
  std::vector<Token> fitting;
  for (Token token = 0; token < lexicon.size(); ++token) {
    const std::string_view text = lexicon.text_of(token);
    if (guide.allowed()[token] && !text.empty() && rest.starts_with(text)) fitting.push_back(token);
  }
  const auto size = [&](Token token) { return lexicon.text_of(token).size(); };
  std::ranges::sort(fitting, std::greater(), size);
  return std::ranges::any_of(fitting, [&](Token token) {
    Guide next = guide;
    next.take(token);
    return reaches(next, lexicon, rest.substr(size(token)));
  });
}

// Null if it is not whole in time. Half the draws are of an end or a closing byte, if one may come.
nlohmann::json random_reply(Guide guide, const Lexicon& lexicon, std::mt19937& random) {
  std::string reply;
  for (size_t step = 0; step < kSteps && !guide.has_ended(); ++step) {
    std::vector<Token> allowed;
    std::vector<Token> closing;
    for (Token token = 0; token < lexicon.size(); ++token) {
      if (!guide.allowed()[token]) continue;
      allowed.push_back(token);
      const std::string_view text = lexicon.text_of(token);
      if (text.find_first_not_of("\"\\,]}@.") == std::string_view::npos) closing.push_back(token);
    }
    const auto& pool = closing.empty() || random() % 2 == 0 ? allowed : closing;
    reply += lexicon.text_of(guide.take(pool[random() % pool.size()]));
  }
  return guide.has_ended() ? nlohmann::json(reply) : nlohmann::json();
}

nlohmann::json outcome_of(const nlohmann::json& item, const Lexicon& lexicon,
                          std::mt19937& random) try {
  const Guide guide(
      std::make_shared<const grammar::Rules>(
          item.contains("regex") ? grammar::compile_pattern(item["regex"].get<std::string>())
                                 : grammar::compile_schema(item["schema"].get<std::string>())),
      lexicon);
  nlohmann::json outcome{{"reached", nlohmann::json::array()}};
  for (const std::string text : item["texts"]) outcome["reached"] += reaches(guide, lexicon, text);
  for (size_t i = 0; i < kReplies; ++i) outcome["replies"] += random_reply(guide, lexicon, random);
  return outcome;
} catch (const InputError& error) {
  return {{"refusal", error.what()}};
}

Lexicon lexicon_of(const std::string& model) {
  const api::ModelMetadata metadata = api::load_metadata({.name = model}, {});
  return {metadata.tokenizer, metadata.config.shape.vocabulary, metadata.config.end_tokens};
}

}  // namespace
}  // namespace cryptogen

int main(int argc, char** argv) try {
  const auto lexicon = argc > 1 ? cryptogen::lexicon_of(argv[1]) : cryptogen::test::tiny_lexicon();
  std::mt19937 random(1);  // NOLINT(bugprone-random-generator-seed): a failure must repeat
  nlohmann::json outcomes;
  for (const nlohmann::json& item : nlohmann::json::parse(std::cin)) {
    outcomes += cryptogen::outcome_of(item, lexicon, random);
  }
  std::cout << outcomes << '\n';
  return 0;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
