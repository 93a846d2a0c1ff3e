#include "cryptogen/server.h"

#include <fmt/format.h>

#include <algorithm>
#include <thread>
#include <utility>

#include "base/os/memory.h"
#include "base/text/numerals.h"
#include "cryptogen/error.h"
#include "loader/metadata.h"
#include "loader/weights.h"
#include "protocol/server_memory.h"
#include "server/authenticating_listener.h"
#include "server/connection_manager.h"
#include "server/idle_limits.h"

namespace cryptogen {
namespace {

// Accepting fails while descriptors or memory are short, which trying at once would not mend.
constexpr std::chrono::milliseconds kAcceptPause{250};

// Every client has its keys and OTs, but few have a full context.
api::MemoryNeed memory_need(const ServerOptions& options, size_t clients) {
  return [linear = options.linear, clients](const model::Config& config) {
    return protocol::estimate_server_memory(config, linear).with(clients, 1);
  };
}

// If not even one fits, loading says so.
void require_room_for_clients(const model::Config& config, const ServerOptions& options) {
  const u64 needed = memory_need(options, options.max_clients)(config);
  const u64 available = os::available_memory().value_or(needed);
  if (available < needed && available >= memory_need(options, 1)(config)) {
    throw os::NotEnoughMemory(fmt::format(
        "the model and {} clients need {} of memory and {} is available; lower --parallel",
        options.max_clients, text::format_bytes(needed), text::format_bytes(available)));
  }
}

// Of what is left once every client has a full context, three quarters is theirs to fill with more
// sequences. The rest allows for the estimate's error.
u64 spare_for_each_client(const model::Config& config, const ServerOptions& options) {
  const size_t clients = std::max<size_t>(options.max_clients, 1);
  const u64 needed =
      protocol::estimate_server_memory(config, options.linear).with(clients, clients);
  const u64 available = os::available_memory().value_or(0);
  const u64 spare = (std::max(available, needed) - needed) / 4 * 3 / clients;
  // Clients are told it, and need not know the machine's memory to the byte.
  constexpr u64 kUnit = u64{64} << 20;
  return spare - spare % kUnit;
}

// Also sets `spare_bytes`, from the memory that is available before the weights take theirs.
protocol::Server load_model(const ServerOptions& options, const Progress& progress,
                            u64& spare_bytes) {
  if (!options.alias.empty() && !protocol::is_model_name(options.alias)) {
    throw InputError(fmt::format("the alias must be printable UTF-8 of at most {} bytes",
                                 protocol::kMaxModelNameBytes));
  }
  std::optional<store::CacheFolder> folder;
  if (!options.cache_dir.empty()) folder.emplace(options.cache_dir, options.cache_quota);
  const api::ModelMetadata metadata = api::load_metadata_to_offer(options.model, progress);
  require_room_for_clients(metadata.config, options);
  spare_bytes = spare_for_each_client(metadata.config, options);
  return {api::open_weights(options.model, memory_need(options, options.max_clients), progress),
          metadata.tokenizer,
          protocol::Disclosure{.logits = options.reveal_logits,
                               .timings = options.reveal_timings,
                               .model_name = options.alias.empty() ? metadata.name : options.alias},
          progress,
          std::move(folder),
          options.linear,
          metadata.chat};
}

}  // namespace

Listener::Listener(const std::string& host, std::uint16_t port, const Access& access)
    : listener_(std::make_unique<api::AuthenticatingListener>(host, port, access)) {}

Listener::Listener(Listener&& other) noexcept = default;
Listener& Listener::operator=(Listener&& other) noexcept = default;
Listener::~Listener() = default;

std::string Listener::address() const { return listener_->listener().address(); }

Listener::Reload Listener::reloader() const {
  return [authenticator = listener_->authenticator()](const Access& access) {
    return authenticator->reload(access);
  };
}

struct Server::State {
  State(const ServerOptions& given, const Progress& progress)
      : options(given), model(load_model(given, progress, spare_bytes)) {}

  ServerOptions options;
  u64 spare_bytes = 0;
  protocol::Server model;
  mutable api::Metrics metrics;
};

Server::Server(const ServerOptions& options, const Progress& progress)
    : state_(std::make_unique<State>(options, progress)) {}

Server::Server(Server&& other) noexcept = default;
Server& Server::operator=(Server&& other) noexcept = default;
Server::~Server() = default;

void Server::run(Listener listener, const std::stop_token& stop, const Log& log) const {
  api::AuthenticatingListener& port = *listener.listener_;
  api::ConnectionManager manager(state_->options, *port.authenticator(), state_->model,
                                 state_->spare_bytes, state_->metrics, log);
  while (!stop.stop_requested()) {
    try {
      const std::stop_callback on_stop(stop, [&] { port.listener().stop(); });
      if (auto link = port.listener().accept()) manager.admit(std::move(*link));
    } catch (const std::exception& error) {
      manager.log(error.what());
      std::this_thread::sleep_for(kAcceptPause);
    }
  }
  port.close();
  manager.drain();
}

void Server::serve(int socket) const {
  net::Link link = net::Link::adopt(socket, "the client");
  link.set_timeout(state_->options.timeout);
  api::ConnectionStats stats(link, state_->metrics, {});
  stats.record([&] {
    const protocol::Credential owner = protocol::greet_client(link);
    stats.enter(api::Metrics::kServed);
    api::IdleLimits limits(link, state_->options, nullptr, stats);
    state_->model.serve(link, owner, state_->spare_bytes, Prg::from_system(), limits);
  });
}

std::string Server::metrics() const { return state_->metrics.text(); }

}  // namespace cryptogen
