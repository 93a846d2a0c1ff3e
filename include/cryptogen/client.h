#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <future>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "cryptogen/generation.h"
#include "cryptogen/linear_method.h"
#include "cryptogen/model.h"
#include "cryptogen/perplexity.h"
#include "cryptogen/progress.h"

namespace cryptogen {

struct ClientOptions {
  /// How long the server may stay silent or drip while the client waits for it, and how long the
  /// client waits in a busy server's queue. Zero is for ever.
  std::chrono::milliseconds timeout = std::chrono::minutes(5);

  /// Use TLS 1.3, and verify the server's certificate and name. `Client::connect` only.
  bool tls = false;

  /// A PEM file of the certificates to trust in place of the system's. It implies `tls`.
  std::filesystem::path tls_ca{};

  std::string api_key{};

  /// A file in which to keep the secret key and the text's tokens, while the server keeps its
  /// encrypted cache. A later prompt, on this connection or another, then reuses that text as
  /// `GenerateOptions::reuse_cache` describes. One that reuses nothing gets a new key.
  std::filesystem::path prompt_cache{};

  /// How often in a row `generate` connects again, after growing pauses, when it loses the server.
  /// It carries on from its last token. A connection that had ended before the call costs none.
  std::size_t retries = 0;

  /// Takes one line about each trouble that costs time but not the answer: a queue, a lost
  /// connection, a prompt cache that cannot be used or saved.
  std::function<void(std::string_view line)> on_notice{};

  /// The most tokens in a text, if that is to be fewer than the server allows.
  std::size_t context = 0;

  /// Hides the lengths too, unless it is zero. Every prompt is fed as this many tokens, and a
  /// longer one is refused. Every reply takes all the steps that `max_tokens` and the context
  /// allow, and only a `stop` from outside the callbacks cuts them short. Nothing is reused, so it
  /// excludes `prompt_cache`.
  std::size_t pad = 0;

  /// How many generations may be under way at once, and how many texts are kept for reuse: 1 to 64.
  /// When a place or the server's memory is short, the text that was used longest ago gives way.
  ///
  /// Those under way share their steps, and so their rounds, if they are under one key. A text
  /// takes the key of the one that it reuses. If it reuses none, it takes that of one under way
  /// with an equal `cache_label`, or else a new one. An `ephemeral` text shares only within its own
  /// call.
  std::size_t parallel = 1;
};

/// The arguments of `Client::generate`.
struct GenerationRequest {
  std::vector<Token> prompt;
  GenerateOptions options{};
  TokenCallback on_token{};
};

/// Ways to run a model with no privacy, to compare the protocol with.
enum class ClearEngine {
  kFloat,  ///< Single precision, as `transformers` computes.
  kFixed,  ///< The protocol's number formats, approximations and rounding.
};

/// The party that owns the prompt, the output and the only secret keys. Any number of threads
/// may generate at once. Every other request needs the client to itself.
///
/// A request that does not suit the model throws InputError before any cryptography runs, and
/// leaves the client as it was. If a request fails or is cancelled half-way, or the server drops an
/// idle connection, the next request connects again. A client that has no way to, since it has a
/// single socket or runs in the clear, is closed instead. So is one that threw DeviationError.
class Client {
 public:
  enum class Direction { kSent, kReceived };
  using TrafficObserver = std::function<void(Direction, std::span<const std::uint8_t> message)>;

  /// Returns a new stream socket that is connected to the server, or throws ConnectionError.
  using SocketSource = std::function<int()>;

  /// Greets the server at "HOST:PORT". Needs no model files.
  static Client connect(std::string_view address, const ClientOptions& options = {});

  /// Takes over a connected stream socket, and greets the server at its other end.
  static Client adopt(int socket, const ClientOptions& options = {});

  /// The same with a socket from `source`, and with another whenever it must connect again.
  static Client adopt(const SocketSource& source, const ClientOptions& options = {});

  /// Loads a model into this process. Throws ModelError if it would not fit in memory.
  /// The fixed engine takes its number formats and errors from `linear`. See ClientOptions for
  /// `parallel`.
  static Client in_the_clear(const ModelSource& source, ClearEngine engine,
                             const Progress& progress = {},
                             LinearMethod linear = LinearMethod::kPrepared,
                             std::size_t parallel = 1);

  Client(Client&& other) noexcept;
  Client& operator=(Client&& other) noexcept;
  ~Client();

  const ModelInfo& model() const;

  /// The instruction set that the server computes with. Empty in the clear.
  std::string server_target() const;

  /// Whether log-probabilities, perplexity and the sampling filters can be had.
  bool reveals_logits() const;

  /// See ClientOptions.
  std::size_t pad() const;
  std::size_t parallel() const;

  /// Whether every further request will throw, so that a new client is needed.
  bool is_closed() const;

  /// Whether the connection is open, or else the server would take a new one, which this opens and
  /// closes to find out. Any thread may ask, also during a request. True in the clear.
  bool server_is_up() const;

  /// What the KV caches take in the memory of the party that holds them. Any thread may ask.
  std::uint64_t cache_bytes() const;

  /// Shows `observer` each message of the protocol from now on, as the server sees it, on later
  /// connections too. It is called on a thread that is making a request, one at a time.
  void observe_traffic(TrafficObserver observer);

  /// Fetches the hints and makes the keys now, while the caller waits for a prompt. It is optional,
  /// and the next generation's timings count it. With a prompt cache it makes no keys, since the
  /// prompt decides whether the file's is kept.
  void set_up(const Progress& progress = {});

  /// Continues `prompt`, by default with the likeliest tokens. An empty prompt stands for
  /// `ModelInfo::start_token`, and is refused if the model has none. Each call starts a new text,
  /// though it may reuse an earlier one's cache.
  ///
  /// `on_token` and `on_step` run on another thread, so that the server cannot time them. No two of
  /// a call's callbacks overlap, all are done when this returns, and it throws what one of them
  /// threw.
  Generation generate(std::span<const Token> prompt, const GenerateOptions& options = {},
                      const TokenCallback& on_token = {});

  /// The same for several requests, which start together as far as `parallel` allows, and pay once
  /// for what they may reuse of each other. If any does not suit the model, it throws and none
  /// starts. Otherwise it returns when all are over, and each result's `get` gives its generation
  /// or throws its error. One's error or cancellation leaves the others whole.
  std::vector<std::future<Generation>> generate_all(std::span<const GenerationRequest> requests);

  /// Needs a server that reveals its logits.
  Perplexity perplexity(std::span<const Document> documents, const PerplexityOptions& options = {});

 private:
  friend class api::Session;

  explicit Client(std::unique_ptr<api::Session> session);

  std::unique_ptr<api::Session> session_;
};

}  // namespace cryptogen
