#include "protocol/server.h"

#include "cryptogen/error.h"
#include "engine/clear.h"
#include "engine/matrix_specs.h"
#include "engine/noise_budget.h"
#include "engine/secure_engine.h"
#include "model/architecture/fingerprint.h"
#include "operators/attention/kv_cache.h"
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

}  // namespace

struct Server::State {
  State(model::Quantised model, const Digest& fingerprint, const model::Tokenizer& tokenizer,
        Disclosure reveal, const Progress& progress, std::optional<store::CacheFolder> caches,
        const model::ChatFormat& chat, Prg prg)
      : method(engine::make_method(model.formats.method(), context)),
        config(model.weights.config),
        formats(model.formats),
        disclosure(std::move(reveal)),
        folder(std::move(caches)),
        meaning(digest_of({fingerprint, bytes_of(std::span(formats.ranges())),
                           bytes_of(std::span(&kCacheVersion, 1))})),
        offer(serialize({config, formats.ranges(), disclosure.logits,
                         std::string(context.kernels().name()), tokenizer.serialize(),
                         folder.has_value(), disclosure.model_name, formats.method(), chat})),
        opening(engine::run_opening(model, public_opening(chat, tokenizer, config.shape))),
        weights(encode(std::move(model.weights), std::move(prg), progress)) {}

  engine::Encoded encode(model::Folded model, Prg prg, const Progress& progress) const {
    engine::NoiseBudget(context, *method, config).require_room();
    return {*method, std::move(model), formats, std::move(prg), progress};
  }

  Request::Kind serve_under_new_key(mpc::Party& party, const Credential& owner, Prg& prg,
                                    Observer& observer) const {
    net::Link& link = party.link();
    convert::ServerConverter converter(
        link, context, engine::rotation_steps(context, *method, config.shape), prg.fork());
    const auto decoder = engine::secure_decoder(
        {&config, &formats, method.get(), &party, &converter, &weights}, prg.fork());

    std::optional<store::ScopedCacheStore> saved;
    if (folder) saved.emplace(*folder, context, config.shape, meaning, owner);
    return RequestLoop{&link, decoder.get(), &opening, disclosure, saved, &prg, &observer}.run();
  }

  he::Context context;
  std::unique_ptr<linear::Method> method;
  model::Config config;
  model::Formats formats;
  Disclosure disclosure;
  std::optional<store::CacheFolder> folder;
  Digest meaning;  // of a saved cache's ciphertexts
  Bytes offer;
  engine::Opening opening;
  engine::Encoded weights;
};

Server::Memory Server::memory_needed(const model::Config& config, LinearMethod linear) {
  const model::Shape& shape = config.shape;
  // Keys and OT, and then a chunk of prefill in flight.
  constexpr u64 kConnection = u64{150} << 20;
  constexpr u64 kWorkingSet = u64{450} << 20;
  const he::Context context;
  const attention::Packing packing(context, shape.kv_heads(), shape.head_width());
  const size_t spans = attention::KvCache::most_blocks(shape.context);
  // Keys and values, for every block of the context and for the tail, and a chunk's weights.
  const u64 ciphertexts = shape.blocks * 2 * packing.depth() * (spans + 1) +
                          attention::kBlockTokens * shape.group * spans / packing.subring_index();
  // All the floats, with a head of its own, and the largest matrix again as integers.
  const u64 numbers =
      model::architecture_of(config).parameter_count(/*tied_head=*/false) +
      shape.width * std::max({shape.vocabulary, 2 * shape.inner, 3 * shape.query_width()});
  const auto method = engine::make_method(linear, context);
  return {.loading = numbers * sizeof(float),
          .weights = engine::Encoded::size(*method, config),
          .client = kConnection,
          .cache = kWorkingSet + ciphertexts * context.ciphertext_bytes()};
}

Server::Server(model::Weights weights, const model::Tokenizer& tokenizer, Disclosure disclosure,
               const Progress& progress, std::optional<store::CacheFolder> folder,
               LinearMethod linear, const model::ChatFormat& chat, Prg prg) {
  const Digest fingerprint = folder ? model::fingerprint(weights) : Digest{};
  state_ = std::make_unique<State>(model::quantise(std::move(weights), linear), fingerprint,
                                   tokenizer, std::move(disclosure), progress, std::move(folder),
                                   chat, std::move(prg));
}

Server::~Server() = default;

void Server::serve(net::Link& link, const Credential& owner, Prg prg, Observer& observer) const {
  const State& state = *state_;
  send_place(link, 0);
  link.send(state.offer);

  if (!is_next(Request::kSetUp, link, observer)) return;
  mpc::Party party(link, mpc::Role::kServer, prg.fork());
  state.weights.matrices->send_hints(link);

  if (!is_next(Request::kNewKey, link, observer)) return;
  while (state.serve_under_new_key(party, owner, prg, observer) == Request::kNewKey) {
  }
}

}  // namespace cryptogen::protocol
