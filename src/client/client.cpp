#include "cryptogen/client.h"

#include <utility>

#include "client/session.h"
#include "engine/clear.h"
#include "loader/weights.h"
#include "model/checkpoint/weights_reader.h"

namespace cryptogen {
namespace {

net::Link adopted(int socket, const ClientOptions& options) {
  net::Link link = net::Link::adopt(socket, "the server");
  if (options.tls || !options.tls_ca.empty()) {
    throw InputError("TLS needs the server's name, so use Client::connect");
  }
  link.set_timeout(options.timeout);
  return link;
}

}  // namespace

Client Client::connect(std::string_view address, const ClientOptions& options) {
  return Client(std::make_unique<api::Session>(api::dial_to(address, options), options));
}

Client Client::adopt(int socket, const ClientOptions& options) {
  const auto link = std::make_shared<net::Link>(adopted(socket, options));
  ClientOptions once = options;
  once.retries = 0;
  return Client(std::make_unique<api::Session>([link] { return std::move(*link); }, once,
                                               api::Session::Redial::kNever));
}

Client Client::adopt(const SocketSource& source, const ClientOptions& options) {
  const auto dial = [source, options] { return adopted(source(), options); };
  return Client(std::make_unique<api::Session>(dial, options));
}

Client Client::in_the_clear(const ModelSource& source, ClearEngine engine, const Progress& progress,
                            LinearMethod linear, std::size_t parallel) {
  const bool fixed = engine == ClearEngine::kFixed;
  api::ModelMetadata metadata = api::load_metadata(source, progress);
  model::WeightSource weights = api::open_weights(
      source, fixed ? engine::memory_for_fixed : engine::memory_for_float, progress);
  return Client(std::make_unique<api::Session>(
      fixed ? engine::fixed_decoder(weights, linear, progress)
            : engine::float_decoder(model::read_whole(std::move(weights))),
      std::move(metadata), parallel));
}

Client::Client(std::unique_ptr<api::Session> session) : session_(std::move(session)) {}
Client::Client(Client&& other) noexcept = default;
Client& Client::operator=(Client&& other) noexcept = default;
Client::~Client() = default;

const ModelInfo& Client::model() const { return session_->model(); }

std::string Client::server_target() const { return session_->server_target(); }

bool Client::reveals_logits() const { return session_->reveals_logits(); }

bool Client::is_closed() const { return session_->is_closed(); }

bool Client::server_is_up() const { return session_->server_is_up(); }

std::uint64_t Client::cache_bytes() const { return session_->cache_bytes(); }

std::size_t Client::pad() const { return session_->options().pad; }

std::size_t Client::parallel() const { return session_->options().parallel; }

void Client::set_up(const Progress& progress) { session_->set_up_early(progress); }

void Client::observe_traffic(TrafficObserver observer) {
  if (!observer) return session_->observe({});
  session_->observe(
      [observer = std::move(observer)](net::Direction way, std::span<const u8> bytes) {
        observer(way == net::Direction::kSent ? Direction::kSent : Direction::kReceived, bytes);
      });
}

}  // namespace cryptogen
