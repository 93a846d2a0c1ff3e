#include "protocol/server.h"

#include <map>

#include "cryptogen/error.h"
#include "protocol/served_group.h"

namespace cryptogen::protocol {
namespace {

Request next_request(net::Link& link, Observer& observer) {
  link.flush();
  observer.on_idle();
  Request request = receive_request(link);
  observer.on_request();
  return request;
}

// The server's side of a connection that has been set up.
class ServedConnection {
 public:
  ServedConnection(const ServedModel& model, net::Link& link, const Credential& owner,
                   const Room& room, Prg prg, Observer& observer)
      : model_(&model),
        link_(&link),
        room_(room),
        prg_(std::move(prg)),
        observer_(&observer),
        party_(link, mpc::Role::kServer, prg_.fork()) {
    model.weights.matrices->send_hints(link);
    send_spare_room(link, room.spare());
    if (model.folder)
      saved_.emplace(*model.folder, model.config.shape.context, model.meaning, owner);
  }

  void answer(const Request& request) {
    switch (request.kind) {
      case Request::kSetUp:
      case Request::kGoodbye:
        throw ProtocolError("the client asked for a second set-up");
      case Request::kProfile:
        return profile();
      case Request::kForget:
        return saved_caches().forget(named_id());
      case Request::kNewKey:
        groups_.erase(request.group);
        require_room(request);
        groups_.try_emplace(request.group, *model_, party_, *observer_, prg_.fork());
        return;
      case Request::kDropKey:
        groups_.erase(request.group);
        return;
      case Request::kKeep:
        // A copy shares its source's segments, so the client may make room for it afterwards.
        if (request.source != request.sequence) require_room(request);
        return group_of(request).keep(request);
      case Request::kStep:
        require_room(request);
        return group_of(request).step(request.feeds);
      case Request::kSave:
        return group_of(request).save(request.sequence, saved_caches());
      case Request::kRestore:
        require_room(request);
        return group_of(request).restore(request.sequence, named_id(), saved_caches());
    }
  }

 private:
  ServedGroup& group_of(const Request& request) {
    const auto found = groups_.find(request.group);
    if (found == groups_.end()) throw ProtocolError("the client named a key that it has not sent");
    return found->second;
  }

  void require_room(const Request& request) const {
    std::vector<size_t> lengths;
    if (request.kind == Request::kRestore) lengths.push_back(model_->config.shape.context);
    for (const auto& [number, group] : groups_) {
      std::ranges::copy(number == request.group ? group.lengths(request.feeds) : group.lengths(),
                        std::back_inserter(lengths));
    }
    if (!room_.holds(groups_.size() + (request.kind == Request::kNewKey ? 1 : 0), lengths)) {
      throw ProtocolError("the client asked for more keys and caches than its room holds");
    }
  }

  void profile() const {
    Profile profile = link_->meter().take();
    for (Tally& tally : profile) {
      for (const Tally::Count time : Tally::kTimes) {
        if (!model_->disclosure.timings) tally.counts[time] = 0;
      }
    }
    send(*link_, profile);
  }

  const store::ScopedCacheStore& saved_caches() const {
    if (!saved_) throw ProtocolError("caches are kept only if the server runs with --cache-dir");
    return *saved_;
  }

  store::SaveId named_id() const {
    const auto id = receive_save_id(*link_);
    if (!id) throw ProtocolError("the client named no cache");
    return *id;
  }

  const ServedModel* model_;
  net::Link* link_;
  Room room_;
  Prg prg_;
  Observer* observer_;
  mpc::Party party_;
  std::optional<store::ScopedCacheStore> saved_;
  std::map<size_t, ServedGroup> groups_;
};

}  // namespace

Server::Server(model::WeightSource weights, const model::Tokenizer& tokenizer,
               Disclosure disclosure, const Progress& progress,
               std::optional<store::CacheFolder> folder, LinearMethod linear,
               const model::ChatFormat& chat, Prg prg) {
  const Memo memo = weights.memo;
  // The source's floats go before the hints are made.
  model::Quantised model =
      model::quantise(model::WeightSource(std::move(weights)), linear, progress);
  model_ = std::make_unique<ServedModel>(std::move(model), memo, tokenizer, std::move(disclosure),
                                         progress, std::move(folder), chat, std::move(prg));
}

Server::~Server() = default;

void Server::serve(net::Link& link, const Credential& owner, u64 spare_bytes, Prg prg,
                   Observer& observer) const {
  send_place(link, 0);
  link.send(model_->offer);

  Request request = next_request(link, observer);
  if (request.kind == Request::kGoodbye) return;
  if (request.kind != Request::kSetUp)
    throw ProtocolError("the client asked for a step before set-up");
  Room room = model_->room;
  room.widen(spare_bytes);
  ServedConnection connection(*model_, link, owner, room, std::move(prg), observer);
  while ((request = next_request(link, observer)).kind != Request::kGoodbye) {
    connection.answer(request);
  }
}

}  // namespace cryptogen::protocol
