#include "client/sequences.h"

#include <algorithm>
#include <set>
#include <utility>

namespace cryptogen::api {

bool Sequences::is_empty() const {
  return std::ranges::none_of(all_, [](const Sequence& each) { return each.group != nullptr; });
}

std::shared_ptr<Group> Sequences::make_group(const Key& key) const {
  auto group = std::make_shared<Group>(Group{key});
  if (client_ != nullptr) {
    group->remote = std::make_unique<protocol::Group>(*client_, Prg(key.seed.value));
  }
  return group;
}

engine::Decoder& Sequences::decoder_of(Group& group) const {
  return group.remote ? *group.remote : *clear_;
}

std::optional<size_t> Sequences::vacancy() const {
  for (size_t i = 0; i < all_.size(); ++i) {
    if (!all_[i].group) return i;
  }
  return longest_idle();
}

std::optional<size_t> Sequences::longest_idle() const {
  std::optional<size_t> found;
  for (size_t i = 0; i < all_.size(); ++i) {
    if (!all_[i].group || all_[i].is_running()) continue;
    if (!found || all_[i].last_used < all_[*found].last_used) found = i;
  }
  return found;
}

bool Sequences::has_room_for(size_t tokens) const { return holds(true, 1, {tokens}); }

bool Sequences::holds(bool running_only, size_t more_keys, std::vector<size_t> more_lengths) const {
  std::set<const Group*> groups;
  for (const Sequence& each : all_) {
    if (!each.group || (running_only && !each.is_running())) continue;
    groups.insert(each.group.get());
    more_lengths.push_back(each.reserved);
  }
  return client_ == nullptr || client_->room().holds(groups.size() + more_keys, more_lengths);
}

void Sequences::assign(size_t index, Sequence sequence, size_t source) {
  if (all_[index].group != sequence.group) drop(index);
  due_.push_back({sequence.group, index, source, sequence.text.tokens.size()});
  all_[index] = std::move(sequence);
}

void Sequences::release(size_t index) {
  Sequence& sequence = all_[index];
  sequence.prompt.reset();
  sequence.reserved = sequence.text.tokens.size();
  sequence.last_used = ++uses_;
  if (sequence.reserved == 0) drop(index);
}

void Sequences::drop(size_t index) {
  if (all_[index].group) due_.push_back({all_[index].group, index, index, 0});
  all_[index] = {};
}

void Sequences::clear() {
  std::ranges::fill(all_, Sequence());
  due_.clear();
}

bool Sequences::make_room() {
  while (!holds(false, 0, {})) {
    const std::optional<size_t> idle = longest_idle();
    if (!idle) return false;
    drop(*idle);
  }
  return true;
}

void Sequences::sync() {
  for (const Keep& keep : std::exchange(due_, {})) {
    const std::shared_ptr<Group> group = keep.group.lock();
    if (!group) continue;  // Its sequences went with its key.
    engine::Decoder& decoder = decoder_of(*group);
    if (keep.source != keep.sequence || decoder.position(keep.sequence) != keep.tokens) {
      decoder.keep(keep.sequence, keep.source, keep.tokens);
    }
  }
}

u64 Sequences::cache_bytes() const {
  std::set<const engine::Decoder*> decoders;
  for (const Sequence& each : all_) {
    if (each.group) decoders.insert(&decoder_of(*each.group));
  }
  u64 bytes = 0;
  for (const engine::Decoder* decoder : decoders) bytes += decoder->cache_bytes();
  return bytes;
}

}  // namespace cryptogen::api
