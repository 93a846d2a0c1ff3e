#pragma once

#include <atomic>
#include <ctime>
#include <memory>
#include <string>
#include <vector>

#include "apps/gateway/job.h"
#include "apps/gateway/origins.h"
#include "apps/gateway/reply.h"
#include "apps/gateway/shared_client.h"
#include "cryptogen/client.h"
#include "net/http/server.h"

namespace cryptogen::gateway {

/// OpenAI's API and the page, on a loopback port. It is the client party, so it holds plaintext.
class Gateway {
 public:
  /// Listens at once, and answers "loading" until it has what a route needs. Throws InputError if
  /// the host is not loopback, the port is taken, or one of `origins` is not an origin.
  Gateway(const std::string& host, std::uint16_t port, const std::vector<std::string>& origins,
          const Policy& policy);
  ~Gateway();

  const std::string& address() const { return address_; }

  /// Opens the routes that need no weights. Call it once, before `start`.
  void describe(const ModelInfo& model);

  /// See SharedClient. Call it once.
  void start(Client client, SharedClient::Hooks hooks);

 private:
  enum class Stage { kListening, kDescribed, kReady };

  /// One method on one path, or on all below a path that ends in `*`.
  struct Endpoint {
    std::string_view method;
    std::string_view path;
    Stage needs;
    http::Handler respond;
  };

  std::vector<Endpoint> endpoints() const;
  http::Response handle(const http::Request& request) const;
  http::Response complete(Route route, const http::Request& request) const;
  http::Response find_model(std::string_view path) const;
  http::Response health() const;
  Json model_card() const;

  Origins origins_;
  Policy policy_;
  std::vector<Endpoint> endpoints_ = endpoints();
  std::string address_;
  std::time_t created_ = std::time(nullptr);
  std::atomic<Stage> stage_ = Stage::kListening;  // Says which of the next two may be read.
  std::unique_ptr<const ModelInfo> model_;
  std::unique_ptr<SharedClient> client_;
  std::optional<http::Server> site_;  // Last, so that its threads end before what they use.
};

}  // namespace cryptogen::gateway
