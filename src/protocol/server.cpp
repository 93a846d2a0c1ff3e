#include "protocol/server.h"

#include "attention/kv_cache.h"
#include "cryptogen/error.h"
#include "model/secure_engine.h"
#include "protocol/shelf.h"
#include "store/fingerprint.h"

namespace cryptogen::protocol {
namespace {

Request next_request(net::Link& link, Observer& observer) {
  link.flush();
  observer.on_idle();
  const Request request = receive_request(link);
  observer.on_request();
  return request;
}

// Answers one client's requests, from the one after its set-up until its goodbye.
struct Answers {
  net::Link* link;
  model::SecureDecoder* decoder;
  Disclosure disclosure;
  std::optional<Shelf> shelf;
  Prg* prg;
  Observer* observer;

  void run() const {
    for (;;) {
      const Request request = next_request(*link, *observer);
      switch (request.kind) {
        case Request::kSetUp:
          throw ProtocolError("the client asked to set up twice");
        case Request::kRewind:
          decoder->rewind(request.tokens);
          break;
        case Request::kNextToken:
        case Request::kLogits:
          step(request);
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
          own_shelf().forget(named_id());
          break;
        case Request::kGoodbye:
          return;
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
    } else if (disclosure.logits) {
      decoder->logits(unknown, request.logits, {}, {});
    } else {
      throw ProtocolError("logits stay secret unless the server runs with --reveal-logits");
    }
    observer->on_step(request.tokens);
  }

  void profile() const {
    Profile profile = link->meter().take();
    for (Tally& tally : profile) {
      if (!disclosure.timings) tally.counts[Tally::kNanoseconds] = 0;
    }
    send(*link, profile);
  }

  void save() const {
    const Shelf& target = own_shelf();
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
    const Shelf& source = own_shelf();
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

  const Shelf& own_shelf() const {
    if (!shelf) throw ProtocolError("caches are kept only if the server runs with --cache-dir");
    return *shelf;
  }

  store::SaveId named_id() const {
    const auto id = receive_save_id(*link);
    if (!id) throw ProtocolError("the client named no cache");
    return *id;
  }
};

}  // namespace

struct Server::State {
  State(model::Quantised model, const Digest& fingerprint, const files::Tokenizer& tokenizer,
        Disclosure reveal, const Progress& progress, std::optional<store::CacheFolder> caches)
      : config(model.weights.config),
        formats(std::move(model.formats)),
        disclosure(reveal),
        folder(std::move(caches)),
        // The version fixes BFV's parameters, the packing, and how a seed becomes a secret key.
        meaning(digest_of({fingerprint, bytes_of(std::span(formats.ranges())),
                           bytes_of(std::span(&kVersion, 1))})),
        offer(serialize({config, formats.ranges(), reveal.logits,
                         std::string(context.kernels().name()), tokenizer.serialize(),
                         folder.has_value()})),
        weights(context, std::move(model.weights), formats, progress) {}

  he::Context context;
  files::Config config;
  model::Formats formats;
  Disclosure disclosure;
  std::optional<store::CacheFolder> folder;
  Digest meaning;  // of a saved cache's ciphertexts
  Bytes offer;
  model::Encoded weights;
};

u64 Server::memory_needed(const files::Shape& shape, size_t clients) {
  // Keys, OT and a chunk of prefill in flight.
  constexpr u64 kWorkingSet = u64{600} << 20;
  const he::Context context;
  const size_t depth = attention::Packing(context, shape.heads, shape.head_width()).depth();
  // Keys and values, for every block of the context and for the tail.
  const u64 ciphertexts =
      shape.blocks * 2 * depth * (attention::KvCache::most_blocks(shape.context) + 1);
  return model::Encoded::size(context, shape) +
         clients * (kWorkingSet + ciphertexts * context.ciphertext_bytes());
}

Server::Server(files::Weights weights, const files::Tokenizer& tokenizer, Disclosure disclosure,
               const Progress& progress, std::optional<store::CacheFolder> folder) {
  const Digest fingerprint = folder ? store::fingerprint(weights) : Digest{};
  state_ = std::make_unique<State>(model::quantise(std::move(weights)), fingerprint, tokenizer,
                                   disclosure, progress, std::move(folder));
}

Server::~Server() = default;

void Server::serve(net::Link& link, const Credential& owner, Prg prg, Observer& observer) const {
  const State& state = *state_;
  send_place(link, 0);
  link.send(state.offer);

  const Request::Kind first = next_request(link, observer).kind;
  if (first == Request::kGoodbye) return;
  if (first != Request::kSetUp) throw ProtocolError("the client asked for a step before set-up");
  const he::Context& context = state.context;
  mpc::Party party(link, mpc::Role::kServer, prg.fork());
  mpc::ServerBridge bridge(link, context, model::rotation_steps(context), prg.fork());
  const auto decoder =
      model::secure_decoder({&state.config, &state.formats, &party, &bridge, &state.weights, {}});

  std::optional<Shelf> shelf;
  if (state.folder) shelf.emplace(*state.folder, context, state.config.shape, state.meaning, owner);
  Answers{&link, decoder.get(), state.disclosure, shelf, &prg, &observer}.run();
}

}  // namespace cryptogen::protocol
