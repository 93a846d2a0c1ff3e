#include "grammar/open_tokens.h"

#include <array>
#include <map>
#include <utility>

namespace cryptogen::grammar {
namespace {

// A finite automaton for the bytes that follow a parser, built as they are asked for. A
// vocabulary's tokens lead to few different parsers, so most bytes cost one look-up.
class LazyAutomaton {
 public:
  explicit LazyAutomaton(const Parser& start) : start_(start) { clear(); }

  bool takes(std::string_view bytes) {
    if (weight_ > kMaxWeight) clear();
    u32 state = 0;
    for (size_t i = 0; i < bytes.size() && state != kRefused; ++i) {
      const auto byte = static_cast<u8>(bytes[i]);
      if (rows_[state].targets[byte] == kUnknown) add_target(state, byte);
      state = rows_[state].targets[byte];
    }
    return state != kRefused;
  }

 private:
  static constexpr u32 kUnknown = ~u32{0};
  static constexpr u32 kRefused = kUnknown - 1;

  // Memory is counted in readings, and a row of targets is about as large as 16.
  static constexpr size_t kRowWeight = 16;
  static constexpr size_t kMaxWeight = size_t{1} << 18;

  struct Row {
    const Parser* parser = nullptr;
    std::array<u32, 256> targets{};
  };

  void clear() {
    rows_.clear();
    numbers_.clear();
    weight_ = 0;
    number_of(start_);
  }

  void add_target(u32 state, u8 byte) {
    std::optional<Parser> next = rows_[state].parser->after(byte);
    const u32 target = next ? number_of(std::move(*next)) : kRefused;
    rows_[state].targets[byte] = target;
  }

  u32 number_of(Parser parser) {
    const auto [entry, is_new] = numbers_.try_emplace(std::move(parser), rows_.size());
    if (is_new) {
      const Parser& kept = entry->first;
      rows_.push_back({&kept});
      rows_.back().targets.fill(kept.is_at_member() ? kRefused : kUnknown);
      weight_ += kRowWeight + kept.readings();
    }
    return entry->second;
  }

  const Parser& start_;
  std::map<Parser, u32> numbers_;
  std::vector<Row> rows_;
  size_t weight_ = 0;
};

}  // namespace

void mark_open_tokens(const Parser& parser, const Lexicon& lexicon, std::vector<bool>& allowed) {
  LazyAutomaton automaton(parser);
  for (Token token = 0; token < lexicon.size(); ++token) {
    const std::string_view text = lexicon.text_of(token);
    if (!text.empty() && automaton.takes(text)) allowed[token] = true;
  }
}

}  // namespace cryptogen::grammar
