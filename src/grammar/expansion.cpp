#include "grammar/expansion.h"

#include <set>
#include <utility>

namespace cryptogen::grammar {
namespace {

constexpr size_t kMaxReadings = 4 * kMaxAlternatives;

class Expansion {
 public:
  explicit Expansion(const Rules& rules) : rules_(rules) {}

  // Depth first, so that the limit is met with readings in hand.
  Readings run(std::vector<Stack> stacks) && {
    pending_ = std::move(stacks);
    while (!pending_.empty() && readings_.stacks.size() < kMaxReadings) {
      const auto [stack, is_new] = seen_.insert(std::move(pending_.back()));
      pending_.pop_back();
      if (!is_new) continue;
      below_ = stack->below;
      std::visit([this](const auto& top) { open(top); }, stack->top);
    }
    return std::move(readings_);
  }

 private:
  // Each of these three makes a reading of the stack at hand: with the same top, with none, or with
  // `frames` in its place, the first on top.
  void keep(const Frame& top) { readings_.stacks.push_back({top, below_}); }

  void pop() {
    if (below_) {
      pending_.push_back(*below_);
    } else {
      readings_.is_whole = true;
    }
  }

  void replace(const std::vector<Frame>& frames) {
    std::shared_ptr<const Stack> rest = below_;
    for (size_t i = frames.size() - 1; i > 0; --i) {
      rest = std::make_shared<const Stack>(Stack{frames[i], std::move(rest)});
    }
    pending_.push_back({frames[0], std::move(rest)});
  }

  void open(const Fixed& fixed) { fixed.bytes.empty() ? pop() : keep(fixed); }

  // A PartialText or a PartialNumber.
  void open(const auto& partial) {
    if (partial.can_grow()) keep(partial);
    if (partial.is_whole()) pop();
  }

  void open(Gap gap) {
    if (gap == Gap::kSpace) keep(Fixed{" "});
    if (gap == Gap::kPhraseEnd) readings_.ends_phrase = true;
    pop();
  }

  void open(const Whole& whole) {
    if (!rules_.fits(whole.rule, whole.room)) return;
    std::visit([&](const auto& rule) { begin(rule, whole); }, rules_[whole.rule]);
  }

  void begin(const AnyOf& any, const Whole& whole) {
    for (const RuleId id : any.alternatives) replace({Whole{id, whole.room}});
  }

  void begin(const Sequence& sequence, const Whole& whole) {
    std::vector<Frame> parts;
    for (const RuleId id : sequence.parts) parts.emplace_back(Whole{id, whole.room});
    replace(parts);
  }

  void begin(const Literals& literals, const Whole& /*whole*/) {
    for (const std::string& member : literals.members) replace({Fixed{member, true}});
  }

  void begin(const Text& text, const Whole& /*whole*/) {
    const Fixed quote{text.encoding == Encoding::kJson ? "\"" : ""};
    replace({quote, PartialText(*text.automaton, text.encoding), quote});
  }

  void begin(const Numbers& numbers, const Whole& /*whole*/) { replace({PartialNumber(numbers)}); }

  void begin(const List& /*list*/, const Whole& whole) {
    replace({Fixed{"["}, Remainder{whole.rule, whole.room - 1}});
  }

  // A Record or a Map.
  void begin(const auto& /*object*/, const Whole& whole) {
    replace({Fixed{"{"}, Remainder{whole.rule, whole.room - 1}});
  }

  void open(const Remainder& remainder) {
    const Rule& rule = rules_[remainder.rule];
    if (const auto* list = std::get_if<List>(&rule)) return resume(*list, remainder);
    if (const auto* record = std::get_if<Record>(&rule)) return resume(*record, remainder);
    resume(std::get<Map>(rule), remainder);
  }

  void resume(const List& list, const Remainder& at) {
    if (at.next >= list.size.least) replace({Fixed{"]"}});
    if (at.next >= list.size.most) return;
    const u32 next = at.next < list.first_items.size() ? at.next + 1 : list.size.next(at.next);
    add_entry(at, {}, list.item(at.next), next);
  }

  void resume(const Record& record, const Remainder& at) {
    for (u32 i = at.next; i < record.properties.size(); ++i) {
      const auto& [key, value, is_required] = record.properties[i];
      // A key's text starts a phrase, as it starts a token. Where there is a choice of keys, the
      // value starts another, or there would be one for each key with each value.
      std::vector<Frame> head{Fixed{"\""}, Gap::kPhraseEnd, Fixed{std::string_view(key).substr(1)},
                              Fixed{":"}};
      if (!is_required) head.emplace_back(Gap::kPhraseEnd);
      head.emplace_back(Gap::kSpace);
      add_entry(at, std::move(head), value, i + 1);
      if (is_required) return;
    }
    replace({Fixed{"}"}});
  }

  void resume(const Map& map, const Remainder& at) {
    replace({Fixed{"}"}});
    if (!rules_.fits(map.keys, at.room)) return;
    add_entry(at, {Whole{map.keys, at.room}, Fixed{":"}, Gap::kSpace}, map.values, 0);
  }

  // `frames` are those between the comma and the value. An entry without a key starts a phrase.
  void add_entry(const Remainder& at, std::vector<Frame> frames, RuleId value, u32 next) {
    if (!rules_.fits(value, at.room)) return;
    if (!at.is_first) {
      if (frames.empty()) {
        frames = {Fixed{","}, Gap::kPhraseEnd, Gap::kSpace};
      } else {
        frames.insert(frames.begin(), {Fixed{","}, Gap::kSpace});
      }
    }
    frames.insert(frames.end(), {Whole{value, at.room}, Remainder{at.rule, at.room, next, false}});
    replace(frames);
  }

  const Rules& rules_;
  std::vector<Stack> pending_;
  std::set<Stack> seen_;
  std::shared_ptr<const Stack> below_;  // Under the top that is being opened.
  Readings readings_;
};

}  // namespace

Readings expand(const Rules& rules, std::vector<Stack> stacks) {
  return Expansion(rules).run(std::move(stacks));
}

}  // namespace cryptogen::grammar
