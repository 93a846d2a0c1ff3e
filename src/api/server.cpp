#include "cryptogen/server.h"

#include <thread>
#include <utility>

#include "api/facts.h"
#include "api/reception.h"
#include "cryptogen/error.h"

namespace cryptogen {
namespace {

// Accepting fails while descriptors or memory are short, which trying at once would not mend.
constexpr std::chrono::milliseconds kAcceptPause{250};

protocol::Server load_model(const ServerOptions& options, const Progress& progress) {
  std::optional<store::CacheFolder> folder;
  if (!options.cache_dir.empty()) folder.emplace(options.cache_dir, options.cache_quota);
  const api::Facts facts = api::load_facts(options.model, progress);
  const u64 memory = protocol::Server::memory_needed(facts.config.shape);
  return {api::load_weights(options.model, memory, progress), facts.tokenizer,
          protocol::Disclosure{.logits = options.reveal_logits, .timings = options.reveal_timings},
          progress, std::move(folder)};
}

}  // namespace

Listener::Listener(const std::string& host, std::uint16_t port, const Access& access)
    : door_(std::make_unique<api::Door>(host, port, access)) {}

Listener::Listener(Listener&& other) noexcept = default;
Listener& Listener::operator=(Listener&& other) noexcept = default;
Listener::~Listener() = default;

std::string Listener::address() const { return door_->listener().address(); }

struct Server::State {
  State(const ServerOptions& given, const Progress& progress)
      : options(given), model(load_model(given, progress)) {}

  ServerOptions options;
  protocol::Server model;
  mutable api::Metrics metrics;
};

Server::Server(const ServerOptions& options, const Progress& progress)
    : state_(std::make_unique<State>(options, progress)) {}

Server::Server(Server&& other) noexcept = default;
Server& Server::operator=(Server&& other) noexcept = default;
Server::~Server() = default;

void Server::run(Listener listener, const std::stop_token& stop, const Log& log) const {
  api::Door& door = *listener.door_;
  api::Reception reception(state_->options, door, state_->model, state_->metrics, log);
  while (!stop.stop_requested()) {
    try {
      const std::stop_callback on_stop(stop, [&] { door.listener().stop(); });
      if (auto link = door.listener().accept()) reception.admit(std::move(*link));
    } catch (const std::exception& error) {
      reception.log(error.what());
      std::this_thread::sleep_for(kAcceptPause);
    }
  }
  door.close();
  reception.drain();
}

void Server::serve(int socket) const {
  net::Link link = net::Link::adopt(socket, "the client");
  link.set_timeout(state_->options.timeout);
  api::Visit visit(link, state_->metrics, {});
  visit.conduct([&] {
    const protocol::Credential owner = protocol::greet_client(link);
    visit.enter(api::Metrics::kServed);
    state_->model.serve(link, owner, Prg::from_system(), visit);
  });
}

std::string Server::metrics() const { return state_->metrics.text(); }

}  // namespace cryptogen
