// Usage: masks MODEL
// Times the masks of one reply under a schema, over that model's vocabulary.

#include <fmt/format.h>

#include <algorithm>
#include <ctime>
#include <numeric>

#include "grammar/compile.h"
#include "grammar/guide.h"
#include "loader/metadata.h"

namespace cryptogen {
namespace {

constexpr std::string_view kSchema = R"({"type":"object","properties":{
"drug":{"type":"string"},"dose_mg":{"type":"number","minimum":0},"route":{"enum":["oral","iv"]},
"since":{"type":"string","format":"date"},"note":{"type":"string","maxLength":200},
"source":{"type":"string","format":"uri","maxLength":2083},"more":{"type":"object"}},
"required":["drug","dose_mg","route","since","note","source","more"]})";

constexpr std::string_view kReply =
    R"({"drug": "lisinopril", "dose_mg": 20.5, "route": "oral", "since": "2024-02-29", )"
    R"("note": "Take it every morning, with water.", "source": "https://example.org/a", )"
    R"("more": {"seen": [1, "twice"]}})";

// Of the processor's time, so that other programs do not count.
double milliseconds_for(const auto& work) {
  const std::clock_t start = std::clock();
  work();
  return 1e3 * static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC;
}

Token longest_allowed(const grammar::Guide& guide, const grammar::Lexicon& lexicon,
                      std::string_view rest) {
  Token best = 0;
  size_t longest = 0;
  for (Token token = 0; token < lexicon.size(); ++token) {
    const std::string_view text = lexicon.text_of(token);
    if (!guide.allowed()[token] || text.size() <= longest || !rest.starts_with(text)) continue;
    best = token;
    longest = text.size();
  }
  if (longest == 0) throw Error("the model cannot write the reply");
  return best;
}

void measure(const std::string& model) {
  const api::ModelMetadata metadata = api::load_metadata({.name = model}, {});
  const grammar::Lexicon lexicon(metadata.tokenizer, metadata.config.shape.vocabulary,
                                 metadata.config.end_tokens);
  std::shared_ptr<const grammar::Rules> rules;
  const double compiling = milliseconds_for(
      [&] { rules = std::make_shared<const grammar::Rules>(grammar::compile_schema(kSchema)); });

  grammar::Guide guide(rules, lexicon);
  std::vector<double> times;
  for (std::string_view rest = kReply; !rest.empty();) {
    const Token token = longest_allowed(guide, lexicon, rest);
    times.push_back(milliseconds_for([&] { guide.take(token); }));
    rest.remove_prefix(lexicon.text_of(token).size());
  }
  fmt::print("{} tokens in the vocabulary; compiling took {:.1f} ms\n", lexicon.size(), compiling);
  fmt::print("{} masks took {:.2f} ms on average and {:.2f} ms at most; {} steps were spare\n",
             times.size(),
             std::reduce(times.begin(), times.end()) / static_cast<double>(times.size()),
             std::ranges::max(times), guide.spare_steps());
}

}  // namespace
}  // namespace cryptogen

int main(int argc, char** argv) try {
  if (argc != 2) return 2;
  cryptogen::measure(argv[1]);
  return 0;
} catch (const std::exception& error) {
  std::fputs(error.what(), stderr);
  return 1;
}
