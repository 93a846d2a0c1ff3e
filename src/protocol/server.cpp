#include "protocol/server.h"

#include "attention/kv_cache.h"
#include "cryptogen/error.h"
#include "model/secure_engine.h"
#include "protocol/messages.h"

namespace cryptogen::protocol {
namespace {

// Answers one client's requests, from the one after its set-up until its goodbye.
void answer(net::Link& link, model::Decoder& decoder, Disclosure disclosure) {
  const size_t context = decoder.config().shape.context;
  size_t position = 0;
  for (;;) {
    const Request request = receive_request(link);
    if (request.kind == Request::kGoodbye) return;
    if (request.kind == Request::kSetUp) throw ProtocolError("the client asked to set up twice");
    if (request.kind == Request::kRewind) {
      position = decoder.rewind(request.tokens);
      continue;
    }
    if (request.kind == Request::kProfile) {
      Profile profile = link.meter().take();
      for (Tally& tally : profile) {
        if (!disclosure.timings) tally.counts[Tally::kNanoseconds] = 0;
      }
      send(link, profile);
      continue;
    }

    if (request.tokens == 0 || request.tokens > context - position ||
        request.logits > request.tokens) {
      throw ProtocolError("the client asked for tokens that do not fit the context");
    }
    position += request.tokens;
    const std::vector<Token> unknown(request.tokens);
    if (request.kind == Request::kNextToken) {
      decoder.next_token(unknown, {});
    } else if (disclosure.logits) {
      decoder.logits(unknown, request.logits, {}, {});
    } else {
      throw ProtocolError("logits stay secret unless the server runs with --reveal-logits");
    }
  }
}

}  // namespace

struct Server::State {
  State(model::Quantised model, const files::Tokenizer& tokenizer, Disclosure reveal,
        const Progress& progress)
      : config(model.weights.config),
        formats(std::move(model.formats)),
        disclosure(reveal),
        offer(serialize({config, formats.ranges(), reveal.logits,
                         std::string(context.kernels().name()), tokenizer.serialize()})),
        weights(context, std::move(model.weights), formats, progress) {}

  void serve(net::Link& link, Prg& prg) const {
    receive_greeting(link);
    send_greeting(link);
    link.send(offer);

    const Request::Kind first = receive_request(link).kind;
    if (first == Request::kGoodbye) return;
    if (first != Request::kSetUp) throw ProtocolError("the client asked for a step before set-up");
    mpc::Party party(link, mpc::Role::kServer, prg.fork());
    mpc::ServerBridge bridge(link, context, model::rotation_steps(context), prg.fork());
    answer(link, *model::secure_decoder({&config, &formats, &party, &bridge, &weights, {}}),
           disclosure);
  }

  he::Context context;
  files::Config config;
  model::Formats formats;
  Disclosure disclosure;
  Bytes offer;
  model::Encoded weights;
};

u64 Server::memory_needed(const files::Shape& shape) {
  // Keys, OT and a chunk of prefill in flight.
  constexpr u64 kWorkingSet = u64{600} << 20;
  const he::Context context;
  const size_t depth = attention::Packing(context, shape.heads, shape.head_width()).depth();
  // Keys and values, for every block of the context and for the tail.
  const u64 ciphertexts = shape.blocks * 2 * depth * attention::KvCache::most_blocks(shape.context);
  return model::Encoded::size(context, shape) + kWorkingSet +
         ciphertexts * context.ciphertext_bytes();
}

Server::Server(files::Weights weights, const files::Tokenizer& tokenizer, Disclosure disclosure,
               const Progress& progress)
    : state_(std::make_unique<State>(model::quantise(std::move(weights)), tokenizer, disclosure,
                                     progress)) {}

Server::~Server() = default;

void Server::serve(net::Link& link, Prg prg) const {
  try {
    state_->serve(link, prg);
  } catch (const ProtocolError& error) {
    // These name only public facts, and save the client from guessing.
    link.refuse(error.what());
    throw;
  }
}

}  // namespace cryptogen::protocol
