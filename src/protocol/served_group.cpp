#include "protocol/served_group.h"

#include <set>
#include <utility>

#include "cryptogen/error.h"

namespace cryptogen::protocol {

ServedGroup::ServedGroup(const ServedModel& model, mpc::Party& party, Observer& observer, Prg prg)
    : model_(&model),
      observer_(&observer),
      prg_(std::move(prg)),
      converter_(party.link(), model.context,
                 engine::rotation_steps(model.context, *model.method, model.config.shape),
                 prg_.fork()),
      decoder_({.config = &model.config,
                .formats = &model.formats,
                .method = model.method.get(),
                .weights = &model.weights,
                .prefix = &model.prefix},
               party, converter_, prg_.fork()) {}

std::vector<size_t> ServedGroup::lengths(std::span<const Request::Feed> feeds) const {
  std::vector<size_t> lengths(engine::kMostSequences);
  for (size_t i = 0; i < lengths.size(); ++i) lengths[i] = decoder_.position(i);
  for (const Request::Feed& feed : feeds) {
    check(feed);
    lengths[feed.sequence] += prefix_of(feed) + feed.tokens;
  }
  return lengths;
}

void ServedGroup::keep(const Request& request) {
  if (request.tokens > decoder_.position(request.source)) {
    throw ProtocolError("the client asked to keep more tokens than it has fed");
  }
  decoder_.keep(request.sequence, request.source, request.tokens);
}

void ServedGroup::step(std::span<const Request::Feed> requested) {
  const std::vector<Token> unknown(model_->config.shape.context);
  std::set<size_t> sequences;
  std::vector<engine::Feed> feeds;
  for (const Request::Feed& feed : requested) {
    check(feed);
    if (!sequences.insert(feed.sequence).second) {
      throw ProtocolError("the client asked for one sequence twice in a step");
    }
    feeds.push_back({.sequence = feed.sequence,
                     .tokens = std::span(unknown).first(feed.tokens),
                     .chooses = feed.chooses,
                     .logits = feed.logits,
                     .public_prefix = feed.start == Request::Feed::kPublicPrefix});
    if (feed.start == Request::Feed::kFiller) feeds.back().filler = 0;
  }
  decoder_.step(feeds, {});
  for (const engine::Feed& feed : feeds) observer_->on_step(feed.tokens.size(), feed.outputs() > 0);
}

void ServedGroup::save(size_t sequence, const store::ScopedCacheStore& target) {
  const std::optional<store::SaveId> replaces = receive_save_id(converter_.link());
  if (decoder_.position(sequence) == 0)
    throw ProtocolError("the client asked to save an empty cache");
  const attention::Sequence& settled = decoder_.settled(sequence);
  std::optional<store::SaveId> id(std::in_place);
  prg_.fill(*id);
  try {
    target.save(*id, replaces, settled);
    observer_->on_cache(Observer::kSaved, {});
  } catch (const std::runtime_error& error) {
    id.reset();
    observer_->on_cache(Observer::kNotSaved, error.what());
  }
  send(converter_.link(), id);
}

// The sequence is emptied first, so that memory never holds both.
void ServedGroup::restore(size_t sequence, const store::SaveId& id,
                          const store::ScopedCacheStore& source) {
  decoder_.keep(sequence, sequence, 0);
  attention::Sequence& settled = decoder_.settled(sequence);
  try {
    source.restore(id, settled);
    observer_->on_cache(Observer::kRestored, {});
  } catch (const store::Unusable& error) {
    observer_->on_cache(Observer::kNotRestored,
                        error.kind == store::Unusable::kMissing ? "" : error.what());
  }
  send(converter_.link(), settled.layout());
}

void ServedGroup::check(const Request::Feed& feed) const {
  const size_t position = decoder_.position(feed.sequence);
  if (feed.start != Request::Feed::kText && position != 0) {
    throw ProtocolError("the client asked for a public prefix or filler within a text");
  }
  if (feed.tokens == 0 || feed.logits > feed.tokens ||
      position + prefix_of(feed) + feed.tokens > model_->config.shape.context) {
    throw ProtocolError("the client asked for tokens that do not fit the context");
  }
  if (feed.logits > 0 && !model_->disclosure.logits) {
    throw ProtocolError("logits stay secret unless the server runs with --reveal-logits");
  }
}

size_t ServedGroup::prefix_of(const Request::Feed& feed) const {
  return feed.start == Request::Feed::kPublicPrefix ? model_->prefix.tokens : 0;
}

}  // namespace cryptogen::protocol
