#include "protocol/server.h"

#include "cryptogen/error.h"
#include "engine/secure_engine.h"
#include "model/architecture/fingerprint.h"
#include "protocol/served_model.h"
#include "store/scoped_cache_store.h"

namespace cryptogen::protocol {
namespace {

Request next_request(net::Link& link, Observer& observer) {
  link.flush();
  observer.on_idle();
  const Request request = receive_request(link);
  observer.on_request();
  return request;
}

// Before there is a key, only one request can come next, or a goodbye.
bool is_next(Request::Kind kind, net::Link& link, Observer& observer) {
  const Request::Kind next = next_request(link, observer).kind;
  if (next != kind && next != Request::kGoodbye) {
    throw ProtocolError("the client asked for a step before set-up");
  }
  return next == kind;
}

// Answers one client's requests under one secret key.
struct RequestLoop {
  net::Link* link;
  engine::SecureDecoder* decoder;
  const engine::Opening* opening;
  Disclosure disclosure;
  std::optional<store::ScopedCacheStore> saved;
  Prg* prg;
  Observer* observer;

  // Returns the request that ends it: a goodbye, or one for another key.
  Request::Kind run() const {
    for (;;) {
      const Request request = next_request(*link, *observer);
      switch (request.kind) {
        case Request::kRewind:
          decoder->rewind(request.tokens);
          break;
        case Request::kNextToken:
        case Request::kLogits:
          step(request);
          break;
        case Request::kOpening:
          step_after_opening();
          break;
        case Request::kProfile:
          profile();
          break;
        case Request::kSave:
          save();
          break;
        case Request::kRestore:
          restore();
          break;
        case Request::kForget:
          saved_caches().forget(named_id());
          break;
        case Request::kFiller:
          if (decoder->position() != 0)
            throw ProtocolError("the client asked for filler in a text");
          decoder->start_with_filler(0);
          break;
        case Request::kSetUp:
          throw ProtocolError("the client asked for a second set-up");
        case Request::kNewKey:
        case Request::kGoodbye:
          return request.kind;
      }
    }
  }

  void step(const Request& request) const {
    const size_t room = decoder->config().shape.context - decoder->position();
    if (request.tokens == 0 || request.tokens > room || request.logits > request.tokens) {
      throw ProtocolError("the client asked for tokens that do not fit the context");
    }
    const std::vector<Token> unknown(request.tokens);
    if (request.kind == Request::kNextToken) {
      decoder->next_token(unknown, {});
    } else if (request.logits == 0 || disclosure.logits) {
      decoder->logits(unknown, request.logits, {}, {});
    } else {
      throw ProtocolError("logits stay secret unless the server runs with --reveal-logits");
    }
    observer->on_step(request.tokens, request.kind == Request::kNextToken || request.logits > 0);
  }

  void step_after_opening() const {
    const Request request = receive_request(*link);
    const bool is_step = request.kind == Request::kNextToken || request.kind == Request::kLogits;
    if (opening->tokens == 0 || decoder->position() != 0 || !is_step) {
      throw ProtocolError("the client asked for an opening that cannot be had there");
    }
    decoder->start_with(*opening);
    step(request);
  }

  void profile() const {
    Profile profile = link->meter().take();
    for (Tally& tally : profile) {
      if (!disclosure.timings) tally.counts[Tally::kNanoseconds] = 0;
    }
    send(*link, profile);
  }

  void save() const {
    const store::ScopedCacheStore& target = saved_caches();
    const std::optional<store::SaveId> replaces = receive_save_id(*link);
    if (decoder->position() == 0) throw ProtocolError("the client asked to save an empty cache");
    const auto caches = decoder->settled_caches();
    std::optional<store::SaveId> id(std::in_place);
    prg->fill(*id);
    try {
      target.save(*id, replaces, caches);
      observer->on_cache(Observer::kSaved, {});
    } catch (const std::runtime_error& error) {
      id.reset();
      observer->on_cache(Observer::kNotSaved, error.what());
    }
    send(*link, id);
  }

  // The cache is emptied first, so that memory never holds two.
  void restore() const {
    const store::ScopedCacheStore& source = saved_caches();
    const store::SaveId id = named_id();
    decoder->reset();
    const auto caches = decoder->settled_caches();
    try {
      source.restore(id, caches);
      observer->on_cache(Observer::kRestored, {});
    } catch (const store::Unusable& error) {
      observer->on_cache(Observer::kNotRestored,
                         error.kind == store::Unusable::kMissing ? "" : error.what());
    }
    send(*link, store::layout_of(caches[0]));
  }

  const store::ScopedCacheStore& saved_caches() const {
    if (!saved) throw ProtocolError("caches are kept only if the server runs with --cache-dir");
    return *saved;
  }

  store::SaveId named_id() const {
    const auto id = receive_save_id(*link);
    if (!id) throw ProtocolError("the client named no cache");
    return *id;
  }
};

Request::Kind serve_under_new_key(const ServedModel& model, mpc::Party& party,
                                  const Credential& owner, Prg& prg, Observer& observer) {
  net::Link& link = party.link();
  const model::Shape& shape = model.config.shape;
  convert::ServerConverter converter(
      link, model.context, engine::rotation_steps(model.context, *model.method, shape), prg.fork());
  const auto decoder = engine::secure_decoder(
      {&model.config, &model.formats, model.method.get(), &party, &converter, &model.weights},
      prg.fork());

  std::optional<store::ScopedCacheStore> saved;
  if (model.folder) saved.emplace(*model.folder, model.context, shape, model.meaning, owner);
  return RequestLoop{&link, decoder.get(), &model.opening, model.disclosure, saved, &prg, &observer}
      .run();
}

}  // namespace

Server::Server(model::Weights weights, const model::Tokenizer& tokenizer, Disclosure disclosure,
               const Progress& progress, std::optional<store::CacheFolder> folder,
               LinearMethod linear, const model::ChatFormat& chat, Prg prg) {
  const Digest fingerprint = folder ? model::fingerprint(weights) : Digest{};
  model_ = std::make_unique<ServedModel>(model::quantise(std::move(weights), linear), fingerprint,
                                         tokenizer, std::move(disclosure), progress,
                                         std::move(folder), chat, std::move(prg));
}

Server::~Server() = default;

void Server::serve(net::Link& link, const Credential& owner, Prg prg, Observer& observer) const {
  send_place(link, 0);
  link.send(model_->offer);

  if (!is_next(Request::kSetUp, link, observer)) return;
  mpc::Party party(link, mpc::Role::kServer, prg.fork());
  model_->weights.matrices->send_hints(link);

  if (!is_next(Request::kNewKey, link, observer)) return;
  while (serve_under_new_key(*model_, party, owner, prg, observer) == Request::kNewKey) {
  }
}

}  // namespace cryptogen::protocol
