#include "client/reuse.h"

#include <algorithm>
#include <utility>

namespace cryptogen::api {

Reuse::Reuse(Sequences& sequences, const ClientOptions& options) : sequences_(&sequences) {
  if (options.prompt_cache.empty()) return;
  if (options.pad > 0) {
    throw InputError("a padded text reuses nothing; leave out --pad or --prompt-cache");
  }
  prompt_cache_ = std::make_unique<PromptCache>(options.prompt_cache, options.on_notice);
}

Group& Reuse::unused_group() {
  lent_.reset();
  if (!unused_) unused_ = sequences_->make_group(Key::draw());
  return *unused_;
}

Group& Reuse::lent_group() {
  if (!lent_) {
    sequences_->clear();
    unused_group();
    lent_ = std::move(unused_);
  }
  return *lent_;
}

void Reuse::forget() {
  sequences_->clear();
  lent_.reset();
}

void Reuse::clear() {
  forget();
  unused_.reset();
}

std::shared_ptr<Group> Reuse::take_saved_key() {
  if (!prompt_cache_ || !sequences_->is_empty()) return nullptr;
  const std::optional<Key> saved = prompt_cache_->take_key(*sequences_->client(), bits_per_text_);
  if (!saved) return nullptr;
  clear();
  std::shared_ptr<Group> group = sequences_->make_group(*saved);
  group->is_prepaid = true;
  stored_ = group;
  return group;
}

void Reuse::restore(const std::shared_ptr<Group>& group) {
  CachedText text = prompt_cache_->restore(*group->remote, 0);
  group->label = text.label;
  sequences_->assign(0, {.group = group, .text = std::move(text)}, 0);
  sequences_->release(0);
}

Reuse::Start Reuse::start(const Text& text) {
  lent_.reset();
  const Match match = best_match(text);
  const Sequence& source = (*sequences_)[match.source];
  if (match.kept > source.text.tokens.size()) return {.awaits_prefix = true};
  const std::optional<size_t> place = match.continues ? match.source : sequences_->vacancy();
  if (!place || !sequences_->has_room_for(text.size)) return {};

  Sequence sequence{.text = {.label = text.prompt.label},
                    .prompt = text.prompt,
                    .prompt_size = text.prompt.tokens.size(),
                    .reserved = text.size};
  const bool keeps = match.kept > 0 && charge(*source.group);
  if (keeps) {
    sequence.text = source.text;
    sequence.text.rewind(match.kept);
    sequence.unsaved = source.unsaved;
  }
  sequence.group = keeps ? source.group : group_for(text);
  sequences_->assign(*place, std::move(sequence), keeps ? match.source : *place);
  return {place};
}

// A running text offers its prompt alone, whether or not that has been fed. How far a prompt agreed
// with a reply under way would depend on when it came.
Reuse::Match Reuse::best_match(const Text& text) const {
  Match best;
  for (size_t i = 0; i < sequences_->all().size(); ++i) {
    const Sequence& each = sequences_->all()[i];
    if (!each.group || each.group->owner != 0) continue;
    if (!each.group->is_prepaid && !each.group->key.has_room_for(bits_per_text_)) continue;
    const size_t kept = (each.prompt ? *each.prompt : each.text)
                            .reusable(text.prompt.tokens, text.prompt.label, text.most);
    if (kept == 0) continue;
    const bool continues =
        !each.is_running() && kept + 1 >= std::min(each.prompt_size, each.text.tokens.size());
    best = std::max(best, {kept, continues, is_running(*each.group), each.last_used, i});
  }
  return best;
}

// For a text that keeps nothing. It gets a new key, unless it can share steps with others.
std::shared_ptr<Group> Reuse::group_for(const Text& text) {
  for (const Sequence& each : sequences_->all()) {
    if (each.is_running() && each.group->label == text.prompt.label &&
        each.group->owner == text.owner && charge(*each.group)) {
      return each.group;
    }
  }
  Group& fresh = unused_group();
  fresh.key.spent = bits_per_text_;
  fresh.label = text.prompt.label;
  fresh.owner = text.owner;
  return std::move(unused_);
}

bool Reuse::is_running(const Group& group) const {
  return std::ranges::any_of(sequences_->all(), [&](const Sequence& each) {
    return each.is_running() && each.group.get() == &group;
  });
}

bool Reuse::charge(Group& group) {
  if (std::exchange(group.is_prepaid, false)) return true;
  return group.key.is_stored ? prompt_cache_->charge(group.key, bits_per_text_)
                             : group.key.charge(bits_per_text_);
}

void Reuse::extend(size_t sequence, std::span<const Token> text, size_t fed) {
  Sequence& own = (*sequences_)[sequence];
  std::ranges::copy(text.subspan(own.text.tokens.size()), std::back_inserter(own.text.tokens));
  if (own.prompt)
    own.text.ends.insert(own.prompt->ends.begin(), own.prompt->ends.upper_bound(text.size()));
  own.unsaved += fed;
}

void Reuse::finish(size_t sequence, size_t reusable) {
  Sequence& own = (*sequences_)[sequence];
  if (own.group->owner != 0) return sequences_->drop(sequence);
  own.text.conceal_after(reusable);
  sequences_->release(sequence);
}

bool Reuse::is_worth_saving(size_t sequence, size_t least) const {
  const Sequence& own = sequences_->all()[sequence];
  return prompt_cache_ && own.group && own.unsaved >= least;
}

void Reuse::save(size_t sequence) {
  Sequence& own = (*sequences_)[sequence];
  own.unsaved = 0;
  const std::shared_ptr<Group> earlier = stored_.lock();
  prompt_cache_->save(*own.group->remote, sequence, own.text, own.group->key,
                      earlier && earlier != own.group ? &earlier->key : nullptr);
  if (own.group->key.is_stored) stored_ = own.group;
}

}  // namespace cryptogen::api
