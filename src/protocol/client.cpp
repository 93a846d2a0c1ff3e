#include "protocol/client.h"

#include <fmt/format.h>

#include <algorithm>

#include "base/os/memory.h"
#include "base/text/numerals.h"
#include "cryptogen/error.h"
#include "engine/matrix_specs.h"
#include "engine/secure_engine.h"

namespace cryptogen::protocol {
namespace {

void require_memory_for(const Offer& offer, bool has_hints) {
  const he::Context context;
  const auto method = engine::make_method(offer.linear, context);
  // A chunk's one-hot vectors, scores and hidden values, each a few times over.
  const model::Shape& shape = offer.config.shape;
  const u64 chunk = attention::kBlockTokens * 4 * sizeof(u64) *
                    (shape.vocabulary / 2 + shape.heads * shape.context + 2 * shape.inner);
  const u64 needed =
      chunk + engine::sum_over_matrices(offer.config, [&](const linear::MatrixSpec& spec) {
        return has_hints ? 0 : method->client_bytes(spec);
      });
  if (const auto available = os::available_memory(); available && *available < needed) {
    throw os::NotEnoughMemory(
        fmt::format("the server's model needs {} of memory here and {} is available",
                    text::format_bytes(needed), text::format_bytes(*available)));
  }
}

}  // namespace

struct Client::State {
  // What lasts as long as the connection.
  struct SetUp {
    SetUp(net::Link& link, const Offer& offer, Prg prg)
        : method(engine::make_method(offer.linear, context)),
          formats(offer.config, offer.ranges, offer.linear),
          party(link, mpc::Role::kClient, std::move(prg)) {}

    he::Context context;
    std::unique_ptr<linear::Method> method;
    model::Formats formats;
    mpc::Party party;
  };

  // What lasts as long as a secret key.
  struct Keyed {
    Keyed(State& state, SetUp& shared)
        : converter(
              *state.link, shared.context,
              engine::rotation_steps(shared.context, *shared.method, state.offer.config.shape),
              std::move(state.key), state.prg.fork()),
          decoder(engine::secure_decoder({.config = &state.offer.config,
                                          .formats = &shared.formats,
                                          .method = shared.method.get(),
                                          .party = &shared.party,
                                          .converter = &converter,
                                          .hints = state.hints.get()},
                                         state.prg.fork())) {}

    convert::ClientConverter converter;
    std::unique_ptr<engine::SecureDecoder> decoder;
  };

  net::Link* link;
  Prg key;
  Prg prg;
  std::shared_ptr<linear::Hints> hints;
  Offer offer = receive_offer(*link);
  Digest offer_digest = digest_of_offer(offer);
  model::Tokenizer tokenizer = model::Tokenizer::deserialize(offer.tokenizer);
  std::vector<Token> opening_tokens = public_opening(offer.chat, tokenizer, offer.config.shape);
  engine::Opening opening{.tokens = opening_tokens.size()};
  std::unique_ptr<SetUp> set_up = nullptr;
  std::unique_ptr<Keyed> keyed = nullptr;
  bool in_step = true;

  // A request that throws half-way leaves the two parties at different places in the protocol.
  template <class Work>
  void ask(const Request& request, Work work) {
    if (!in_step)
      throw Error("this connection was abandoned in the middle of a step; connect again");
    in_step = false;
    send(*link, request);
    work();
    link->flush();
    in_step = true;
  }
};

Client::Client(net::Link& link, Prg key, Prg prg, std::shared_ptr<linear::Hints> hints)
    : state_(std::make_unique<State>(State{.link = &link,
                                           .key = std::move(key),
                                           .prg = std::move(prg),
                                           .hints = std::move(hints)})) {
  // Otherwise a server could see from a refusal that the text spells one of the extra tokens.
  if (state_->tokenizer.size() > config().shape.vocabulary) {
    throw ProtocolError(
        "the server offered a tokenizer that is larger than its model's vocabulary");
  }
  require_memory_for(state_->offer, state_->hints->id.has_value());
}

Client::~Client() {
  try {
    if (state_->in_step) state_->ask({Request::kGoodbye}, [] {});
  } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): the server has left already
  }
}

const model::Config& Client::config() const { return state_->offer.config; }
const std::string& Client::model_name() const { return state_->offer.model_name; }
const model::Tokenizer& Client::tokenizer() const { return state_->tokenizer; }
const model::ChatFormat& Client::chat_format() const { return state_->offer.chat; }
std::span<const Token> Client::opening() const { return state_->opening_tokens; }
bool Client::reveals_logits() const { return state_->offer.reveals_logits; }
bool Client::keeps_caches() const { return state_->offer.keeps_caches; }
const std::string& Client::server_target() const { return state_->offer.vector_target; }

const Digest& Client::offer_digest() const { return state_->offer_digest; }

void Client::set_up_connection(const Progress& progress) {
  State& state = *state_;
  if (state.set_up) return;
  state.ask({Request::kSetUp}, [&] {
    auto set_up = std::make_unique<State::SetUp>(*state.link, state.offer, state.prg.fork());
    set_up->method->fetch_hints(*state.link, engine::matrix_specs(config()), *state.hints,
                                progress);
    state.set_up = std::move(set_up);
  });
}

void Client::set_up() {
  State& state = *state_;
  if (state.keyed) return;
  set_up_connection();
  state.ask({Request::kNewKey},
            [&] { state.keyed = std::make_unique<State::Keyed>(state, *state.set_up); });
}

bool Client::is_set_up() const { return state_->keyed != nullptr; }

void Client::change_key(Prg key) {
  state_->keyed.reset();
  state_->key = std::move(key);
}

Profile Client::profile() {
  set_up();
  Profile profile;
  state_->ask({Request::kProfile}, [&] { profile = receive_profile(*state_->link); });
  const Profile own = state_->link->meter().take();
  for (Tally& tally : profile) {
    const auto found = std::ranges::find(own, tally.name, &Tally::name);
    u64& time = tally.counts[Tally::kNanoseconds];
    if (time == 0 && found != own.end()) time = found->counts[Tally::kNanoseconds];
  }
  return profile;
}

std::optional<store::SaveId> Client::save(const std::optional<store::SaveId>& replaces) {
  set_up();
  std::optional<store::SaveId> id;
  state_->ask({Request::kSave}, [&] {
    send(*state_->link, replaces);
    state_->keyed->decoder->settled_caches();
    id = receive_save_id(*state_->link);
  });
  return id;
}

void Client::forget(const store::SaveId& id) {
  set_up();
  state_->ask({Request::kForget}, [&] { send(*state_->link, id); });
}

size_t Client::restore(const store::SaveId& id) {
  set_up();
  store::Layout layout;
  state_->ask({Request::kRestore}, [&] {
    send(*state_->link, id);
    layout = receive_layout(*state_->link, config().shape.context);
  });

  engine::SecureDecoder& decoder = *state_->keyed->decoder;
  decoder.reset();
  const auto caches = decoder.settled_caches();
  const he::Ciphertext shadow{{}, {}, state_->set_up->context.noise().upload()};
  const std::vector parts(caches[0].packing().depth(), shadow);
  std::vector<attention::Segment> blocks;
  for (const size_t tokens : layout) blocks.push_back({tokens, parts, parts});
  for (attention::KvCache& cache : caches) cache.restore(blocks);
  return caches[0].tokens();
}

void Client::start_with_opening() {
  set_up();
  state_->ask({Request::kOpening}, [&] { state_->keyed->decoder->start_with(state_->opening); });
}

void Client::start_with_filler(size_t filler) {
  set_up();
  state_->ask({Request::kFiller}, [&] { state_->keyed->decoder->start_with_filler(filler); });
}

size_t Client::rewind(size_t tokens) {
  if (!state_->keyed) return 0;
  size_t kept = 0;
  state_->ask({Request::kRewind, tokens}, [&] { kept = state_->keyed->decoder->rewind(tokens); });
  return kept;
}

u64 Client::cache_bytes() const {
  return state_->keyed ? state_->keyed->decoder->cache_bytes() : 0;
}

Token Client::choose(std::span<const Token> tokens, std::span<const double> offsets,
                     const Progress& progress) {
  set_up();
  Token token = 0;
  state_->ask({Request::kNextToken, tokens.size()},
              [&] { token = state_->keyed->decoder->choose(tokens, offsets, progress); });
  return token;
}

void Client::logits(std::span<const Token> tokens, size_t count, const LogitsSink& sink,
                    const Progress& progress) {
  set_up();
  state_->ask({Request::kLogits, tokens.size(), count},
              [&] { state_->keyed->decoder->logits(tokens, count, sink, progress); });
}

}  // namespace cryptogen::protocol
