#pragma once

#include <memory>
#include <string>

#include "base/prg.h"
#include "files/tokenizer.h"
#include "model/decoder.h"
#include "net/link.h"

namespace cryptogen::protocol {

/// The client's side of a connection: a decoder whose weights and cache are the server's.
class Client final : public model::Decoder {
 public:
  /// Exchanges greetings, which bring the model's public facts. No cryptography runs yet, so a
  /// request that does not suit them can be refused at no cost. `link` must outlive the client.
  Client(net::Link& link, Prg prg);

  /// Says goodbye, unless a call failed half-way.
  ~Client() override;

  const files::Tokenizer& tokenizer() const;
  bool reveals_logits() const;

  /// The vector target that the server computes with.
  const std::string& server_target() const;

  /// Makes the keys and the base OTs, unless that is done. The first request calls it if need be.
  void set_up();

  /// What the server's operators have cost since the last call. The times are this party's own,
  /// unless the server reveals its timings.
  Profile profile();

  const files::Config& config() const override;
  size_t rewind(size_t tokens) override;
  u64 cache_bytes() const override;
  Token choose(std::span<const Token> tokens, std::span<const double> offsets,
               const Progress& progress) override;

  /// Needs `reveals_logits()`.
  void logits(std::span<const Token> tokens, size_t count, const LogitsSink& sink,
              const Progress& progress) override;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace cryptogen::protocol
