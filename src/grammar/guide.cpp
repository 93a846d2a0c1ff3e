#include "grammar/guide.h"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "base/text/utf8.h"
#include "grammar/open_tokens.h"

namespace cryptogen::grammar {

void check_spellable(const Rules& rules, const Lexicon& lexicon) {
  const auto check = [&](const std::string& literal) {
    if (lexicon.spell(literal)) return;
    throw InputError(fmt::format("the model has no token for a byte of '{}', so it cannot write it",
                                 text::printable(literal)));
  };
  for (const Rule& rule : rules.all()) {
    if (const auto* literals = std::get_if<Literals>(&rule)) {
      std::ranges::for_each(literals->members, check);
    } else if (const auto* record = std::get_if<Record>(&rule)) {
      std::ranges::for_each(record->properties, check, &Record::Property::key);
    }
  }
}

Guide::Guide(std::shared_ptr<const Rules> rules, Lexicon lexicon)
    : rules_(std::move(rules)), lexicon_(std::move(lexicon)), parser_(*rules_) {
  look_ahead();
}

Token Guide::take(Token token) {
  if (token >= allowed_.size() || !allowed_[token]) {
    token = static_cast<Token>(std::ranges::find(allowed_, true) - allowed_.begin());
  }
  const std::string_view text = lexicon_.text_of(token);
  parser_ = parser_.after(text).value();
  has_ended_ = text.empty();
  if (phrases_) follow_phrase(token);
  look_ahead();
  return token;
}

void Guide::follow_phrase(Token token) {
  phrases_->take(token);
  if (phrases_->can_grow()) return;
  spare_steps_ += phrases_->spare_steps();
  phrases_.reset();
  // After the token "1" the parser would take a "0", but "10" had its one spelling.
  if (!parser_.ends_phrase() && !parser_.is_open()) has_ended_ = true;
}

void Guide::look_ahead() {
  allowed_.assign(lexicon_.size(), false);
  if (has_ended_) return;
  if (!phrases_ && !parser_.is_open()) phrases_.emplace(parser_, lexicon_);
  if (phrases_) {
    phrases_->mark_next(allowed_);
  } else {
    mark_open_tokens(parser_, lexicon_, allowed_);
  }
  // Where an end token would be the only choice, no step is spent on it.
  has_ended_ = std::ranges::find(allowed_, true) == allowed_.end();
  if (has_ended_ || !(phrases_ ? phrases_->is_whole() : parser_.is_whole())) return;
  for (const Token end : lexicon_.ends()) allowed_[end] = true;
}

}  // namespace cryptogen::grammar
