#include "protocol/group.h"

#include <utility>

#include "engine/secure_decoder.h"

namespace cryptogen::protocol {
namespace {

Request::Feed public_facts(const engine::Feed& feed) {
  Request::Feed facts{feed.sequence, feed.tokens.size(), feed.chooses, feed.logits};
  if (feed.public_prefix) facts.start = Request::Feed::kPublicPrefix;
  if (feed.filler) facts.start = Request::Feed::kFiller;
  return facts;
}

}  // namespace

struct Group::Keyed {
  Keyed(Client& client, Client::SetUp& shared, Prg key)
      : converter(
            *client.link_, shared.context,
            engine::rotation_steps(shared.context, *shared.method, client.offer_.config.shape),
            std::move(key), client.prg_.fork()),
        decoder({.config = &client.offer_.config,
                 .formats = &shared.formats,
                 .method = shared.method.get(),
                 .hints = client.hints_.get(),
                 .prefix = &client.prefix_},
                shared.party, converter, client.prg_.fork()) {}

  convert::ClientConverter converter;
  engine::SecureDecoder decoder;
};

Group::Group(Client& client, Prg key) : client_(&client), key_(std::move(key)) {}

Group::~Group() {
  if (!keyed_) return;
  client_->groups_[number_] = false;
  client_->dropped_[number_] = true;
}

void Group::set_up() {
  if (keyed_) return;
  client_->set_up();
  while (client_->groups_.test(number_)) ++number_;
  client_->ask({Request::kNewKey, number_}, [&] {
    keyed_ = std::make_unique<Keyed>(*client_, *client_->set_up_, std::exchange(key_, {}).value());
    client_->groups_.set(number_);
  });
}

std::optional<store::SaveId> Group::save(size_t sequence,
                                         const std::optional<store::SaveId>& replaces) {
  set_up();
  std::optional<store::SaveId> id;
  client_->ask({Request::kSave, number_, sequence}, [&] {
    send(*client_->link_, replaces);
    keyed_->decoder.settled(sequence);
    id = receive_save_id(*client_->link_);
  });
  return id;
}

size_t Group::restore(size_t sequence, const store::SaveId& id) {
  set_up();
  client_->ask({Request::kRestore, number_, sequence}, [&] {
    send(*client_->link_, id);
    keyed_->decoder.keep(sequence, sequence, 0);
    keyed_->decoder.settled(sequence).restore(
        receive_layout(*client_->link_, config().shape.context));
  });
  return position(sequence);
}

size_t Group::position(size_t sequence) const {
  return keyed_ ? keyed_->decoder.position(sequence) : 0;
}

void Group::keep(size_t sequence, size_t source, size_t tokens) {
  if (!keyed_) return;
  client_->ask({Request::kKeep, number_, sequence, source, tokens},
               [&] { keyed_->decoder.keep(sequence, source, tokens); });
}

std::vector<Token> Group::step(std::span<const engine::Feed> feeds, const Progress& progress) {
  set_up();
  Request request{Request::kStep, number_};
  for (const engine::Feed& feed : feeds) request.feeds.push_back(public_facts(feed));
  std::vector<Token> chosen;
  client_->ask(request, [&] { chosen = keyed_->decoder.step(feeds, progress); });
  return chosen;
}

u64 Group::cache_bytes() const { return keyed_ ? keyed_->decoder.cache_bytes() : 0; }

}  // namespace cryptogen::protocol
