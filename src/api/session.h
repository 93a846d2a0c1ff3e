#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <optional>
#include <stop_token>
#include <string>
#include <string_view>

#include "api/facts.h"
#include "cryptogen/client.h"
#include "model/decoder.h"
#include "net/link.h"
#include "protocol/client.h"

namespace cryptogen::api {

/// What a Client holds: a decoder, the link under it if it is the secure one, and the account of
/// what they cost.
class Session {
 public:
  using Work = std::function<void(model::Decoder& decoder)>;

  /// Greets the server, which may stay silent for `greeting_timeout` now and `timeout` later.
  Session(net::Link link, std::chrono::milliseconds greeting_timeout,
          std::chrono::milliseconds timeout);

  Session(std::unique_ptr<model::Decoder> clear, files::Tokenizer tokenizer);

  // The decoder points at the link.
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;

  /// For the program's own measurements.
  static Session& of(Client& client) { return *client.session_; }

  const ModelInfo& model() const { return model_; }
  const Facts& facts() const { return *model_.facts_; }
  std::string server_target() const;

  /// Throws InputError, naming `purpose`, unless the decoder will give logits.
  void require_logits(std::string_view purpose) const;

  /// Makes the keys if there are none yet, and sets `cost` to what they and the greetings took.
  void set_up(Cost& cost, const std::stop_token& stop, const Progress& progress);

  /// Does `work`, unless `stop` is requested, and adds what it took to `cost`. Work that throws or
  /// is stopped half-way closes the session, since the two parties are then out of step.
  void run(Cost& cost, const std::stop_token& stop, const Work& work);

  /// What the server's operators have cost since the last call. Empty in the clear.
  Profile profile();

 private:
  using Clock = std::chrono::steady_clock;

  model::Decoder& decoder() { return clear_ ? *clear_ : *secure_; }
  void charge(Cost& cost, Clock::time_point start);

  Clock::time_point opened_ = Clock::now();
  std::optional<net::Link> link_;
  std::unique_ptr<protocol::Client> secure_;  // Either this,
  std::unique_ptr<model::Decoder> clear_;     // or this.
  ModelInfo model_;

  std::optional<Cost> greetings_;  // Until `set_up` has passed them on.
  net::Traffic charged_;
  bool closed_ = false;
};

}  // namespace cryptogen::api
