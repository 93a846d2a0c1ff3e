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

void require_memory_for(const Offer& offer) {
  const he::Context context;
  const auto method = engine::make_method(offer.linear, context);
  // A chunk's one-hot vectors, scores and hidden values, each a few times over.
  const model::Shape& shape = offer.config.shape;
  const u64 chunk = attention::kBlockTokens * 4 * sizeof(u64) *
                    (shape.vocabulary / 2 + shape.heads * shape.context + 2 * shape.inner);
  const u64 needed =
      chunk + engine::sum_over_matrices(offer.config, [&](const linear::MatrixSpec& spec) {
        return method->client_bytes(spec);
      });
  if (const auto available = os::available_memory(); available && *available < needed) {
    throw os::NotEnoughMemory(
        fmt::format("the server's model needs {} of memory here and {} is available",
                    text::format_bytes(needed), text::format_bytes(*available)));
  }
}

}  // namespace

struct Client::State {
  // Everything that set-up makes.
  struct Session {
    Session(net::Link& link, const Offer& offer, Prg key, Prg& prg)
        : method(engine::make_method(offer.linear, context)),
          formats(offer.config, offer.ranges, offer.linear),
          party(link, mpc::Role::kClient, prg.fork()),
          converter(link, context, engine::rotation_steps(context, *method, offer.config.shape),
                    std::move(key), prg.fork()),
          decoder(engine::secure_decoder(
              {&offer.config, &formats, method.get(), &party, &converter, nullptr, {}},
              prg.fork())) {}

    he::Context context;
    std::unique_ptr<linear::Method> method;
    model::Formats formats;
    mpc::Party party;
    convert::ClientConverter converter;
    std::unique_ptr<engine::SecureDecoder> decoder;
  };

  net::Link* link;
  Prg key;
  Prg prg;
  Offer offer = receive_offer(*link);
  model::Tokenizer tokenizer = model::Tokenizer::deserialize(offer.tokenizer);
  std::vector<Token> opening_tokens = public_opening(offer.chat, tokenizer, offer.config.shape);
  engine::Opening opening{.tokens = opening_tokens.size()};
  std::unique_ptr<Session> session = nullptr;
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

Client::Client(net::Link& link, Prg key, Prg prg)
    : state_(std::make_unique<State>(
          State{.link = &link, .key = std::move(key), .prg = std::move(prg)})) {
  if (state_->tokenizer.base_size() > config().shape.vocabulary) {
    throw ProtocolError(
        "the server offered a tokenizer that is larger than its model's vocabulary");
  }
  require_memory_for(state_->offer);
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

void Client::set_up() {
  State& state = *state_;
  if (state.session) return;
  state.ask({Request::kSetUp}, [&] {
    state.session =
        std::make_unique<State::Session>(*state.link, state.offer, std::move(state.key), state.prg);
  });
}

bool Client::is_set_up() const { return state_->session != nullptr; }

void Client::change_key(Prg key) {
  state_->session.reset();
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
    state_->session->decoder->settled_caches();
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

  State::Session& session = *state_->session;
  session.decoder->reset();
  const auto caches = session.decoder->settled_caches();
  const he::Ciphertext shadow{{}, {}, session.context.noise().upload()};
  const std::vector parts(caches[0].packing().depth(), shadow);
  std::vector<attention::Segment> blocks;
  for (const size_t tokens : layout) blocks.push_back({tokens, parts, parts});
  for (attention::KvCache& cache : caches) cache.restore(blocks);
  return caches[0].tokens();
}

void Client::start_with_opening() {
  set_up();
  state_->ask({Request::kOpening}, [&] { state_->session->decoder->start_with(state_->opening); });
}

size_t Client::rewind(size_t tokens) {
  if (!state_->session) return 0;
  size_t kept = 0;
  state_->ask({Request::kRewind, tokens}, [&] { kept = state_->session->decoder->rewind(tokens); });
  return kept;
}

u64 Client::cache_bytes() const {
  return state_->session ? state_->session->decoder->cache_bytes() : 0;
}

Preparation Client::preparation() const {
  return state_->session ? state_->session->decoder->preparation() : Preparation{};
}

Token Client::choose(std::span<const Token> tokens, std::span<const double> offsets,
                     const Progress& progress) {
  set_up();
  Token token = 0;
  state_->ask({Request::kNextToken, tokens.size()},
              [&] { token = state_->session->decoder->choose(tokens, offsets, progress); });
  return token;
}

void Client::logits(std::span<const Token> tokens, size_t count, const LogitsSink& sink,
                    const Progress& progress) {
  set_up();
  state_->ask({Request::kLogits, tokens.size(), count},
              [&] { state_->session->decoder->logits(tokens, count, sink, progress); });
}

}  // namespace cryptogen::protocol
